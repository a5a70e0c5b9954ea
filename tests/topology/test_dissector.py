"""The Wireshark dissector, on frames that are written out here from the wire formats."""

import json
import re
import shutil
import struct
import subprocess

from capture import PCAP_HEADER
from harness import SOURCE, require

DISSECTOR = SOURCE / "etc/wireshark/whence.lua"
MACS = bytes(12)
hexadecimal = bytes.fromhex


def ip(protocol, payload):
    return struct.pack("!BBHIBBH", 0x45, 0, 20 + len(payload), 0, 64, protocol, 0) + hexadecimal(
        "c0000201 c0000202") + payload


def labelled(*labels, payload=ip(253, b"data")):
    """Each label is a number, or a number and its TC."""
    pairs = [label if isinstance(label, tuple) else (label, 0) for label in labels]
    return MACS + b"\x88\x47" + b"".join(
        struct.pack("!I", label << 12 | tc << 9 | (index == len(pairs) - 1) << 8 | 1)
        for index, (label, tc) in enumerate(pairs)) + payload


def ldp(kind, tlvs):
    message = struct.pack("!HHI", kind, 4 + len(hexadecimal(tlvs)), 1) + hexadecimal(tlvs)
    return 646, struct.pack("!HH", 1, 6 + len(message)) + hexadecimal("c0000201 0000") + message


def bgp(attributes):
    body = struct.pack("!HH", 0, len(hexadecimal(attributes))) + hexadecimal(attributes)
    return 179, 16 * b"\xff" + struct.pack("!HB", 19 + len(body), 2) + body


def ospf(kind, body):
    header = struct.pack("!BBH", 2, kind, 24 + len(hexadecimal(body))) + bytes(20)
    return MACS + b"\x08\x00" + ip(89, header + hexadecimal(body))


MAPPING = "0100 0008 02 0001 20 c0000209  0200 0004 00000010"
LSA_HEADER = "0001 42 0a fa000000 c0000209 80000001 0000 0024"
CASES = [
    (labelled(17, 11, 1001), {"sli": [""], "source_label": ["1001"]}),
    (labelled(17, 7, 11, 1001), {}),
    (labelled(18, 1001), {}),
    (labelled(17, 11), {"sli": [""]}),
    (labelled(17, 15, 18, (70000, 5), 11, 1001),
     {"fli": [""], "flow_id": ["70000"], "flow_id.loss": ["1"], "flow_id.delay": ["0"],
      "flow_id.edge_to_edge": ["1"], "sli": [""], "source_label": ["1001"]}),
    (labelled(17, 13, payload=hexadecimal("10007ff8 10020000 003c1234 0000000000000abc")),
     {"sfl.type": ["2"], "sfl.lifetime": ["60"], "sfl.lease": ["0x0000000000000abc"]}),
    (ldp(0x400, MAPPING), {}),
    (ldp(0x400, MAPPING + "c7f0 0000  c7f1 000c c0000209 03e9 c0000209 03ea  87f2 0001 08"),
     {"ldp.slc": [""], "ldp.si": [""], "router": 2 * ["192.0.2.9"], "si": ["1001", "1002"],
      "ldp.flc": [""], "depth": ["8"]}),
    (ldp(0x400, MAPPING + "c7f1 0005 c0000209 03"), {"ldp.si": [""], "malformed": [""]}),
    (ldp(0x400, "0100 0008 04 0001 04 0a000102  0200 0004 00000010"),
     {"ldp.lm_address": ["10.0.1.2"]}),
    (ldp(0x400, "0100 0014 04 0002 10 20010db8" + 23 * "0" + "1"),
     {"ldp.lm_address6": ["2001:db8::1"]}),
    (ldp(0x202, "85f0 0001 80"), {"ldp.lm_capability": [""]}),
    (ldp(0x001, "0300 000a 3f000001 00000000 0000"), {"ldp.conflict": [""]}),
    (bgp("40010100 80fa00 c01018 0002fde800000001 c001c000020903e9 c002c00002018007"),
     {"bgp.slc": [""], "bgp.si": [""], "router": ["192.0.2.9"], "si": ["1001"],
      "bgp.capability": [""], "bgp.capability.next_hop": ["192.0.2.1"],
      "bgp.capability.slc": ["1"], "bgp.capability.flc": ["0"], "depth": ["7"]}),
    (ospf(4, "00000001" + LSA_HEADER + "0001 0002 03e9 0000  0001 0002 03ea 0000"),
     {"ospf.si": [""], "router": ["192.0.2.9"], "si": ["1001", "1002"]}),
    (ospf(5, 2 * LSA_HEADER), {}),
]


def segment(source, port, sequence, data):
    return MACS + b"\x08\x00" + ip(6, struct.pack("!HHIIBBHI", source, port, sequence, 1, 0x50,
                                                  0x18, 65535, 0) + data)


def frames_of(number, case):
    """A TCP message comes in two segments, so that it has to be reassembled."""
    if isinstance(case, bytes):
        return [case]
    port, data = case
    return [segment(40000 + number, port, 1, data[:20]),
            segment(40000 + number, port, 21, data[20:])]


def dissect(frames, *options):
    """For each frame, the values of each of our fields."""
    def gather(pairs):
        found = {}
        for name, value in pairs:
            assert "lua.error" not in name, value
            for inner, values in value.items() if isinstance(value, dict) else ():
                found.setdefault(inner, []).extend(values)
            if name.startswith("whence.") and not name.endswith("_tree"):
                text = "" if isinstance(value, dict) else value
                found.setdefault(name.removeprefix("whence."), []).append(text)
        return found

    require(shutil.which("tshark"), "tshark is not installed")
    records = b"".join(struct.pack("=IIII", 0, 0, len(each), len(each)) + each for each in frames)
    result = subprocess.run(["tshark", "-n", "-X", f"lua_script:{DISSECTOR}", "-r", "-", "-T",
                             "json", *options], input=PCAP_HEADER + records, capture_output=True,
                            check=True)
    assert b"Lua" not in result.stderr
    return json.loads(result.stdout, object_pairs_hook=gather)


def test_each_format_is_named_and_a_frame_that_is_cut_short_is_no_error():
    groups = [frames_of(number, case) for number, (case, _) in enumerate(CASES)]
    whole = [frame for group in groups for frame in group]
    cut = [case[:size] for case, _ in CASES if isinstance(case, bytes)
           for size in range(14, len(case))]
    results = iter(dissect(whole + cut))
    assert [[next(results) for _ in group][-1] for group in groups] == [
        expected for _, expected in CASES]


def test_a_preference_follows_a_changed_code_point():
    frames = [labelled(17, 15, 240, 1001), labelled(17, 240, 1001), labelled(17, 11, 1001)]
    assert dissect(frames, "-o", "whence.source_label_indicator:240") == [
        {"sli": [""], "source_label": ["1001"]}, {}, {}]


def test_each_code_point_of_the_model_has_a_preference():
    model = (SOURCE / "yang/whence-source-label.yang").read_text()
    container = re.search(r"^    container code-points.*?^    }", model, re.M | re.S)[0]
    defaults = re.findall(r'leaf ([\w-]+) {.*?default "(\w+)"', container, re.S)
    preferences = re.findall(r'{ "([\w-]+)", (\w+) },', DISSECTOR.read_text())
    assert defaults
    assert {(name, int(value)) for name, value in defaults} <= {
        (name, int(value, 0)) for name, value in preferences}
