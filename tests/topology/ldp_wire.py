"""LDP's bytes, written from RFC 3478, 5036, 5561, 5918, 5919, 6720, 7349 and 7552.

None of it comes from lib/ldp. Addresses and prefixes are strings.
"""

import hashlib
import hmac
import socket
import struct

PORT = 646
ALL_ROUTERS = {4: "224.0.0.2", 6: "ff02::2"}
FAMILIES = {4: socket.AF_INET, 6: socket.AF_INET6}
IANA_FAMILIES = {4: 1, 6: 2}
IP_VERSIONS = {1: 4, 2: 6}
MAX_PDU_SIZE = 4096
PDU_HEADER_SIZE = 10
U_BIT, F_BIT, E_BIT = 0x8000, 0x4000, 0x80000000
IMPLICIT_NULL = 3

# Messages.
NOTIFICATION, HELLO, INITIALIZATION, KEEPALIVE = 0x001, 0x100, 0x200, 0x201
ADDRESS, ADDRESS_WITHDRAW = 0x300, 0x301
MAPPING, REQUEST, WITHDRAW, RELEASE = 0x400, 0x401, 0x402, 0x403

# TLVs.
FEC, ADDRESS_LIST, LABEL, STATUS = 0x100, 0x101, 0x200, 0x300
HELLO_PARAMETERS, CONFIG_SEQUENCE, TRANSPORT = 0x400, 0x402, {4: 0x401, 6: 0x403}
SESSION_PARAMETERS, TYPED_WILDCARD, UNRECOGNIZED_NOTIFICATION = 0x500, 0x50B, 0x603
AUTHENTICATION, FT_SESSION, DUAL_STACK, SLC = 0x405, 0x503, 0x701, 0x7F0

# Statuses.
SHUTDOWN, END_OF_LIB = 0x0A, 0x2F


def version_of(address):
    return 6 if ":" in address else 4


def packed(address):
    return socket.inet_pton(FAMILIES[version_of(address)], address)


def tlv(kind, value=b""):
    return struct.pack("!HH", kind, len(value)) + value


def message(kind, *tlvs, identifier=1):
    return tlv(kind, struct.pack("!I", identifier) + b"".join(tlvs))


def pdu(lsr_id, *messages, label_space=0):
    return tlv(1, packed(lsr_id) + struct.pack("!H", label_space) + b"".join(messages))


def pdus(lsr_id, messages):
    """As few as will hold the messages."""
    batches, room = [], 0
    for each in messages:
        if len(each) > room:
            batches.append([])
            room = MAX_PDU_SIZE - PDU_HEADER_SIZE
        batches[-1].append(each)
        room -= len(each)
    return b"".join(pdu(lsr_id, *batch) for batch in batches)


def hello(transport, holdtime=15, targeted=False, gtsm=False, prefer=None, sequence=None):
    """A targeted one asks for an answer. `prefer` is the IP version for the Dual-Stack TLV."""
    tlvs = [tlv(HELLO_PARAMETERS, struct.pack("!HH", holdtime, 0xC000 * targeted | 0x2000 * gtsm)),
            tlv(TRANSPORT[version_of(transport)], packed(transport))]
    if sequence:
        tlvs.append(tlv(CONFIG_SEQUENCE, struct.pack("!I", sequence)))
    if prefer:
        tlvs.append(tlv(U_BIT | DUAL_STACK, struct.pack("!I", prefer << 28)))
    return message(HELLO, *tlvs)


def signed_hello(lsr_id, plain, source, key_id, secret, sequence, algorithm="sha256"):
    """A PDU with the Hello message `plain`, as `source` sends it (RFC 7349 section 5)."""
    size = hashlib.new(algorithm).digest_size
    key = secret.encode() + b"\0\2"
    key = hashlib.new(algorithm, key).digest() if len(key) > size else key.ljust(size, b"\0")
    tag = (packed(source) + bytes.fromhex("878fe1f3") * 16)[:size]
    tagged = pdu(lsr_id, tlv(HELLO, plain[4:] + tlv(
        AUTHENTICATION, struct.pack("!IQ", key_id, sequence) + tag)))
    return tagged[:-size] + hmac.digest(key, tagged, algorithm)


def initialization(receiver, holdtime, capabilities, restart=None):
    """`restart` is the reconnect timeout and the recovery time, in milliseconds."""
    parameters = struct.pack("!HHBBH4sH", 1, holdtime, 0, 0, 0, packed(receiver), 0)
    times = tlv(U_BIT | FT_SESSION, struct.pack("!HHII", 1, 0, *restart)) if restart else b""
    return message(INITIALIZATION, tlv(SESSION_PARAMETERS, parameters),
                   *(tlv(U_BIT | capability, b"\x80") for capability in capabilities),
                   times)


def notification(status, *tlvs):
    return message(NOTIFICATION, tlv(STATUS, struct.pack("!IIH", status, 0, 0)), *tlvs)


def address(*texts):
    family = struct.pack("!H", IANA_FAMILIES[version_of(texts[0])])
    return message(ADDRESS, tlv(ADDRESS_LIST, family + b"".join(map(packed, texts))))


def prefix_element(prefix):
    text, length = prefix.split("/")
    header = struct.pack("!BHB", 2, IANA_FAMILIES[version_of(text)], int(length))
    return header + packed(text)[:(int(length) + 7) // 8]


def typed_wildcard_element(kind, details):
    return bytes([5, kind, len(details)]) + details


def mapping(prefix, label, slc=False, more=b""):
    return message(MAPPING, tlv(FEC, prefix_element(prefix)), tlv(LABEL, struct.pack("!I", label)),
                   tlv(U_BIT | F_BIT | SLC) if slc else b"", more)


def withdraw(prefix):
    return message(WITHDRAW, tlv(FEC, prefix_element(prefix)))


def end_of_lib():
    """For IPv4 prefixes."""
    return notification(END_OF_LIB, tlv(FEC, typed_wildcard_element(2, b"\0\1")))


def split(data):
    """The (type, value) of each whole PDU, message or TLV, which all have this form."""
    start = 0
    while start + 4 <= len(data):
        kind, length = struct.unpack_from("!HH", data, start)
        start += 4 + length
        if start <= len(data):
            yield kind, data[start - length:start]


def read_messages(body):
    """From what follows a PDU's length: each message's type, and its TLVs' values by type."""
    for kind, value in split(body[6:]):
        yield kind & ~U_BIT, {each & ~(U_BIT | F_BIT): data for each, data in split(value[4:])}


def _unpacked(family, data):
    version = IP_VERSIONS[family]
    return socket.inet_ntop(FAMILIES[version], data.ljust(4 if version == 4 else 16, b"\0"))


def read_prefix(element):
    kind, family, length = struct.unpack_from("!BHB", element)
    assert (kind, len(element)) == (2, 4 + (length + 7) // 8)
    return f"{_unpacked(family, element[4:])}/{length}"


def read_addresses(value):
    family = int.from_bytes(value[:2])
    size = 4 if IP_VERSIONS[family] == 4 else 16
    return {_unpacked(family, value[start:start + size]) for start in range(2, len(value), size)}
