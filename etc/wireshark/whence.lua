-- Names whence's labels, TLVs, attribute and communities in Wireshark and tshark:
--   tshark -X lua_script:whence.lua -r FILE -Y 'whence.source_label == 1001'
-- It runs after Wireshark's own dissectors, and starts from the fields that they found.

local whence = Proto("whence", "whence")

local EXTENSION_LABEL = 15
local ENTROPY_INDICATOR = 7
local FLOW_ID_INDICATOR = 18
local LDP_FEC_TLV = 0x0100
local BGP_EXPERIMENTAL_COMMUNITY = 0xC0
local OSPF_UPDATE = 4
local OSPF_AREA_OPAQUE = 10
local OSPF_LSA_HEADER = 20

-- A preference for each leaf of the configuration's code-points.
for _, point in ipairs({
	{ "source-label-indicator", 11 },
	{ "ldp-slc-tlv", 0x07F0 },
	{ "ldp-si-tlv", 0x07F1 },
	{ "ldp-flc-tlv", 0x07F2 },
	{ "ldp-lm-address-element", 4 },
	{ "ldp-lm-address-capability", 0x05F0 },
	{ "ldp-dwl-conflict-status", 0x3F000001 },
	{ "bgp-slc-attribute", 250 },
	{ "bgp-si-community", 1 },
	{ "bgp-capability-community", 2 },
	{ "ospf-si-opaque-type", 250 },
	{ "sfl-channel", 0x7FF8 },
}) do
	local leaf, default = point[1], point[2]
	whence.prefs[(leaf:gsub("-", "_"))] = Pref.uint(leaf, default, "code-points/" .. leaf)
end
local points = whence.prefs

local SFL_TYPES = { "request", "refresh", "withdraw", "reply" }

local fields = {}

local function define(kind, name, ...)
	fields[name] = ProtoField[kind]("whence." .. name, ...)
end

define("none", "sli", "Source Label Indicator")
define("uint24", "source_label", "Source Label", base.DEC, nil, 0xFFFFF0)
define("none", "fli", "Flow-ID Label Indicator")
define("uint24", "flow_id", "Flow-ID", base.DEC, nil, 0xFFFFF0)
define("bool", "flow_id.loss", "Loss colour", 8, nil, 0x08)
define("bool", "flow_id.delay", "Delay mark", 8, nil, 0x04)
define("bool", "flow_id.edge_to_edge", "Edge to edge", 8, nil, 0x02)
define("uint16", "si", "Source Identifier")
define("ipv4", "router", "Router")
define("uint8", "depth", "Readable label depth")
define("none", "ldp.slc", "LDP Source Label Capability TLV")
define("none", "ldp.si", "LDP Source Identifier TLV")
define("none", "ldp.flc", "LDP Flow-ID Capability TLV")
define("ipv4", "ldp.lm_address", "LDP LM-Address FEC element")
define("ipv6", "ldp.lm_address6", "LDP LM-Address FEC element")
define("none", "ldp.lm_capability", "LDP LM-Address capability")
define("none", "ldp.conflict", "LDP status: domain-wide label conflict")
define("none", "bgp.slc", "BGP Source Label Capability attribute")
define("none", "bgp.si", "BGP Source Identifier community")
define("none", "bgp.capability", "BGP capability community")
define("ipv4", "bgp.capability.next_hop", "Next hop")
define("bool", "bgp.capability.slc", "Source labels", 8, nil, 0x80)
define("bool", "bgp.capability.flc", "Flow-ID labels", 8, nil, 0x40)
define("none", "ospf.si", "OSPF Source Identifier LSA")
define("uint8", "sfl.type", "SFL control message", base.DEC, SFL_TYPES)
define("uint16", "sfl.lifetime", "Lifetime in seconds")
define("uint64", "sfl.lease", "Lease", base.HEX)
whence.fields = fields

local malformed = ProtoExpert.new("whence.malformed", "The length is wrong for its type",
	expert.group.MALFORMED, expert.severity.ERROR)
whence.experts = { malformed }

local mpls_label = Field.new("mpls.label")
local ldp_tlv = Field.new("ldp.msg.tlv.type")
local ldp_status = Field.new("ldp.msg.tlv.status.data")
local bgp_attribute = Field.new("bgp.update.path_attribute.type_code")
local bgp_community = Field.new("bgp.ext_com.type")
local ospf_message = Field.new("ospf.msg")
local ospf_opaque_type = Field.new("ospf.lsid_opaque_type")
local channel_type = Field.new("pwach.channel_type")

-- Bytes near a field, perhaps in reassembled data. Nil if the capture does not have them all.
local function near(field, offset, size)
	local start = field.offset + offset
	if start >= 0 and start + size <= field.source:len() then
		return field.source:range(start, size)
	end
end

-- Below, add(name, range) puts a field in the frame's tree, and returns its item.

local function add_flow_id(add, entry)
	local item = add("flow_id", entry:range(0, 3))
	for _, bit in ipairs({ "loss", "delay", "edge_to_edge" }) do
		item:add(fields["flow_id." .. bit], entry:range(2, 1))
	end
end

-- What a label means depends on the one above it. Wireshark lists the special ones apart.
local function dissect_labels(add)
	local labels, role = { mpls_label() }, nil
	table.sort(labels, function(a, b) return a.offset < b.offset end)
	for _, label in ipairs(labels) do
		local entry, value, this = near(label, 0, 4), label.value, role
		local is_special = this == "extended" and value >= 16 or not this and value < 16
		role = nil
		if this == "source" then
			add("source_label", entry:range(0, 3))
		elseif this == "flow" then
			add_flow_id(add, entry)
		elseif is_special and value == points.source_label_indicator then
			add("sli", entry)
			role = "source"
		elseif is_special and value == FLOW_ID_INDICATOR then
			add("fli", entry)
			role = "flow"
		elseif is_special and value == EXTENSION_LABEL then
			role = "extended"
		elseif is_special and value == ENTROPY_INDICATOR then
			role = "entropy"
		end
		if entry:bitfield(23, 1) == 1 then
			role = nil
		end
	end
end

local function add_mapping(item, entry)
	item:add(fields.router, entry:range(0, 4))
	item:add(fields.si, entry:range(4, 2))
end

local function check(item, is_well_formed)
	if not is_well_formed then
		item:add_proto_expert_info(malformed)
	end
	return is_well_formed
end

-- Both kinds of element have a type, a family and a length: of a prefix in bits, else in bytes.
local function dissect_fec(add, tlv)
	local at = 4
	while at + 4 <= tlv:len() do
		local kind, size = tlv:range(at, 1):uint(), tlv:range(at + 3, 1):uint()
		if kind == 2 then
			size = math.ceil(size / 8)
		elseif kind == points.ldp_lm_address_element and (size == 4 or size == 16)
			and at + 4 + size <= tlv:len() then
			add(size == 4 and "ldp.lm_address" or "ldp.lm_address6", tlv:range(at + 4, size))
		else
			return
		end
		at = at + 4 + size
	end
end

local function dissect_tlv(add, kind, tlv)
	local size = tlv:len() - 4
	if kind == LDP_FEC_TLV then
		dissect_fec(add, tlv)
	elseif kind == points.ldp_slc_tlv then
		check(add("ldp.slc", tlv), size == 0)
	elseif kind == points.ldp_lm_address_capability then
		add("ldp.lm_capability", tlv)
	elseif kind == points.ldp_flc_tlv then
		local item = add("ldp.flc", tlv)
		if check(item, size == 1) then
			item:add(fields.depth, tlv:range(4, 1))
		end
	elseif kind == points.ldp_si_tlv then
		local item = add("ldp.si", tlv)
		check(item, size % 6 == 0)
		for at = 4, tlv:len() - 6, 6 do
			add_mapping(item, tlv:range(at, 6))
		end
	end
end

local function dissect_ldp(add)
	for _, kind in ipairs({ ldp_tlv() }) do
		local length = near(kind, 2, 2)
		local tlv = length and near(kind, 0, 4 + length:uint())
		if tlv then
			dissect_tlv(add, kind.value, tlv)
		end
	end
	for _, status in ipairs({ ldp_status() }) do
		if status.value == points.ldp_dwl_conflict_status then
			add("ldp.conflict", status.range)
		end
	end
end

local function dissect_community(add, community)
	local subtype = community:range(1, 1):uint()
	if subtype == points.bgp_si_community then
		add_mapping(add("bgp.si", community), community:range(2, 6))
	elseif subtype == points.bgp_capability_community then
		local item = add("bgp.capability", community)
		item:add(fields["bgp.capability.next_hop"], community:range(2, 4))
		item:add(fields["bgp.capability.slc"], community:range(6, 1))
		item:add(fields["bgp.capability.flc"], community:range(6, 1))
		item:add(fields.depth, community:range(7, 1))
	end
end

local function dissect_bgp(add)
	for _, code in ipairs({ bgp_attribute() }) do
		if code.value == points.bgp_slc_attribute then
			add("bgp.slc", code.range)
		end
	end
	for _, kind in ipairs({ bgp_community() }) do
		local community = near(kind, 0, 8)
		if community and kind.value == BGP_EXPERIMENTAL_COMMUNITY then
			dissect_community(add, community)
		end
	end
end

local function dissect_lsa(add, lsa)
	local item = add("ospf.si", lsa)
	local at = OSPF_LSA_HEADER
	item:add(fields.router, lsa:range(8, 4))
	while at + 4 <= lsa:len() do
		local kind, size = lsa:range(at, 2):uint(), lsa:range(at + 2, 2):uint()
		if kind == 1 and check(item, size == 2 and at + 6 <= lsa:len()) then
			item:add(fields.si, lsa:range(at + 4, 2))
		end
		at = at + 4 + 4 * math.ceil(size / 4)
	end
end

-- Only an update holds more of an LSA than its header.
local function dissect_ospf(add)
	local message = ospf_message()
	if not message or message.value ~= OSPF_UPDATE then
		return
	end
	for _, opaque in ipairs({ ospf_opaque_type() }) do
		local header = near(opaque, -4, OSPF_LSA_HEADER)
		local lsa = header and near(opaque, -4, math.max(header:range(18, 2):uint(), OSPF_LSA_HEADER))
		if lsa and header:range(3, 1):uint() == OSPF_AREA_OPAQUE
			and opaque.value == points.ospf_si_opaque_type then
			dissect_lsa(add, lsa)
		end
	end
end

local function dissect_sfl(add)
	local channel = channel_type()
	local message = channel and channel.value == points.sfl_channel and near(channel, 2, 16)
	if message then
		local item = add("sfl.type", message:range(1, 1))
		item:add(fields["sfl.lifetime"], message:range(4, 2))
		item:add(fields["sfl.lease"], message:range(8, 8))
	end
end

function whence.dissector(_, _, tree)
	local root
	local function add(name, range)
		root = root or tree:add(whence)
		return root:add(fields[name], range)
	end

	dissect_labels(add)
	dissect_ldp(add)
	dissect_bgp(add)
	dissect_ospf(add)
	dissect_sfl(add)
end

register_postdissector(whence)
