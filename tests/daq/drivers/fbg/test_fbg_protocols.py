"""Frames that published clients emit or decode, against our parsers and our mocks."""

import socket
import struct
from contextlib import closing

import numpy as np
import pytest

from daq.drivers.fbg import fispec_protocol, fs22_protocol, hyperion_protocol, sm130_protocol
from daq.drivers.link import TcpLink
from daq.settings import split_address
from hil_mocks.devices.fbg import FiSpecMock, Fs22Mock, HyperionMock, Sm130Mock

NM, FIBRES = [1530.125, 1545.5, 1550.0], [1, 1, 3]
GET_SERIAL = bytes.fromhex("00001000 00000000 2347657453657269616c4e756d626572")
SET_DIVIDER = bytes.fromhex("00001c00 02000000 235365745065616b4461746153747265616d696e6744697669646572 3130")
SERIAL = bytes.fromhex("00000000 06000000 484941303031")
FAILURE = bytes.fromhex("01000300 00000000 626164")
HYPERION = bytes.fromhex(
    "00000000 50000000 38006400 00000000 e8030000 00000000 00f15365 80b2e60e 02000000 01000000 00000000 00000000"
    "00000000 00000000 00000000 00000000 00000000 80e89740 00000000 00269840 00000000 00389840"
)
SM130 = b"0000000100" + bytes.fromhex(
    "00000000 00000000 00000000 00000000 02000000 01000000 00000000 e8030000 90d00300 00f15365 00000000 00000000"
    "64005800 00000000 00000000 00000000 00000000 00000000 40420f00 00000000 00000000 00000000 c8da335b 60751e5c"
    "801f635c"
)
FS22 = b":ACK:1530.1250,1545.5000::1550.0000:\r\n"
FISPEC = bytes.fromhex("62e77d00 000e2707 30697f00 804a5d05 350c0000 00000000 456e6465")
FISPEC_ON_BOARD = bytes.fromhex("e8f61600 34080000 fce8fcff 34080000 350c0000 00000000 456e6465")
STREAMS = {
    "hyperion": (hyperion_protocol.StreamParser, HYPERION, lambda scan: scan),
    "sm130": (lambda: sm130_protocol.ReplyParser(sm130_protocol.data_set), SM130, lambda scan: scan),
    "fs22": (fs22_protocol.ReplyParser, FS22, lambda reply: fs22_protocol.peaks(reply.text)),
}
cuts = pytest.mark.parametrize("size", [1, 7, 1000])


def fed(parser, data, size):
    return [each for at in range(0, len(data), size) for each in parser.feed(data[at : at + size])]


def scans(kind, data, size=2**20):
    parser, _, decode = STREAMS[kind]
    return [scan for scan in map(decode, fed(parser(), data, size)) if scan]


def still(nm):
    return lambda start_s, rate_hz, n: np.array(nm)[:, None].repeat(n, axis=1)


def exchange(address, request, size):
    with closing(TcpLink("mock", address.removeprefix("socket://"), 20)) as link:
        reply = bytearray()
        return link.ask(request, lambda chunk: [bytes(reply)] if reply.extend(chunk) or len(reply) >= size else [])


@cuts
@pytest.mark.parametrize("kind", STREAMS)
def test_peak_frames_decode(kind, size):
    (scan,) = scans(kind, STREAMS[kind][1], size)
    assert (scan.counts[:4], sum(scan.counts), scan.nm.tolist()) == ((2, 0, 1, 0), 3, NM)
    assert kind == "fs22" or (scan.counter, scan.time_s, scan.trouble) == (1000, 1700000000.25, "")


@cuts
def test_hyperion_replies_decode(size):
    replies = fed(hyperion_protocol.ReplyParser(), SERIAL + FAILURE + HYPERION, size)
    assert replies == [(0, b"", b"HIA001"), (1, b"bad", b""), (0, b"", HYPERION[8:])]


@cuts
def test_hyperion_frames_may_have_a_message_a_longer_header_and_any_version(size):
    frame = struct.pack("<BBHIHH", 0, 0, 2, 88, 64, 0xFFFF) + HYPERION[12:64] + bytes(8) + HYPERION[64:]
    assert [scan.nm.tolist() for scan in scans("hyperion", frame[:8] + b"ok" + frame[8:], size)] == [NM]


@cuts
def test_fispec_frames_decode(size):
    plain, on_board = (fed(fispec_protocol.ReplyParser(24), frame, size)[0] for frame in (FISPEC, FISPEC_ON_BOARD))
    assert [each.tolist() for each in fispec_protocol.slots(plain)] == [[825.1234, 835.0], [12000, 9000]]
    strain, second = fispec_protocol.slots(
        on_board
    )  # The driver never asks for this form, whose second field is in 0.01 C.
    assert (strain.tolist(), (100 * second).tolist()) == ([150.5, -20.25], [21, 21])


def test_fispec_data_may_contain_the_end_marker():
    frame = FISPEC[:4] + b"Ende" + FISPEC[8:]
    assert fed(fispec_protocol.ReplyParser(24), frame, 1) == [frame[:-4]]


def test_sm130_status_bytes():
    def patched(offset, value):
        return sm130_protocol.data_set(SM130[10 : 10 + offset] + value + SM130[10 + offset + len(value) :])

    assert patched(3, b"\x40").trouble == "calibration fault"
    assert (patched(47, b"\x09").trouble, patched(47, b"\x09").nm.size) == ("awaiting a trigger", 0)
    assert patched(72, struct.pack("<I", 2_000_000)).nm.tolist() == [nm / 2 for nm in NM]
    assert patched(72, bytes(4)) is None


def test_fs22_variants():
    scan = fs22_protocol.peaks(b"1530.1250, -998, 1545.5000: :1550.0000::")
    assert (scan.counts, scan.nm.tolist()) == ((2, 0, 1, 0, 0), NM)
    assert fs22_protocol.ReplyParser().feed(b":ACK\r\n:NACK: INVALID COMMAND\r\n") == [
        (1, b""),
        (0, b"INVALID COMMAND"),
    ]
    assert [fs22_protocol.peaks(text) for text in (b"nan", b"1e3", b"1530.1,", b"15", b"1530.1\n250")] == [None] * 5


def test_requests():
    assert hyperion_protocol.request("#GetSerialNumber") == GET_SERIAL
    assert hyperion_protocol.request("#SetPeakDataStreamingDivider", 10) == SET_DIVIDER
    assert sm130_protocol.request("#SET_DATA_RATE_DIVIDER", 10) == b"#SET_DATA_RATE_DIVIDER 10\n"
    assert fs22_protocol.request(":ACQU:WAVE:CHAN:A?") == b":ACQU:WAVE:CHAN:A?\r\n"
    assert (
        fispec_protocol.request("Ke", 0, 8230000, 8270000) + fispec_protocol.request("P") == b"Ke,0,8230000,8270000>P>"
    )


def test_the_hyperion_mock_has_the_layout():
    with HyperionMock(still(NM[::-1]), FIBRES[::-1]) as mock:
        assert exchange(mock.address, GET_SERIAL[:8] + GET_SERIAL[8:].upper(), 14) == SERIAL
        assert exchange(mock.address, SET_DIVIDER, 8) == bytes(8)
        refusal = exchange(mock.address, SET_DIVIDER[:-2] + b"xx", 8)
        assert (refusal[0], refusal[4:8]) == (1, bytes(4))
        polled = exchange(mock.address, hyperion_protocol.request("#GetPeaks"), 88)
        streamed = exchange(f"127.0.0.1:{mock.settings['stream_port']}", b"", 88)
    for frame in polled, streamed:
        assert frame[:16] + frame[32:88] == HYPERION[:16] + HYPERION[32:]


@pytest.mark.parametrize("command", [b"#GET_DATA\n", b"#GET_UNBUFFERED_DATA\n"])
def test_the_sm130_mock_has_the_layout(command):
    with Sm130Mock(still(NM[::-1]), FIBRES[::-1]) as mock:
        frame = exchange(mock.address, command, 110)
    assert frame[:38] + frame[50:] == SM130[:38] + SM130[50:]


def test_the_fs22_mock_has_the_layout_and_keeps_its_state():
    with Fs22Mock(still(NM[::-1]), FIBRES[::-1]) as mock:
        assert exchange(mock.address, b":ACQU:WAVE:CHAN:A?\r\n", 6).startswith(b":NACK:")
        assert exchange(mock.address, b":ACQU:STAR\r\n", 6) == b":ACK\r\n"
        assert exchange(mock.address, b":ACQU:WAVE:CHAN:A?\r\n", len(FS22)) == FS22
        assert exchange(mock.address, b":ACQU:WAVE:CHAN:2?\r\n", 16) == b":ACK:1550.0000\r\n"


def test_the_fispec_mock_has_the_layout():
    with FiSpecMock(still([835.0, 825.1234]), [1, 1]) as mock:
        frame = exchange(mock.address, b"Ke,0,8230000,8270000>Ke,1,8330000,8370000>KA,2>OBB,0>LED,1>a>P>", 28)
    assert frame == FISPEC[:12] + FISPEC[4:8] + FISPEC[16:]  # All its peaks are equally high.


@pytest.mark.parametrize(("make", "good", "reply"), [
    (HyperionMock, GET_SERIAL, SERIAL),
    (Sm130Mock, b"#GET_DATA_INTERLEAVE\n", b"00000000011"),
    (Fs22Mock, b":IDEN?\r\n", b":ACK:"),
    (FiSpecMock, b"?>", b"FiSpec"),
])  # fmt: skip
def test_mocks_outlive_bad_requests(make, good, reply):
    bad = b"Ke,99,1,2>Ke,1>KA,999>iz,>m,-1>OBN>P>\n#SET_DATA_INTERLEAVE 0\n#GET_\n:ACQU:WAVE:CHAN:99?\r\n"
    with make(still([825.0]), [1]) as mock:
        with socket.create_connection(split_address(mock.address.removeprefix("socket://")), 20) as client:
            client.sendall(bad + np.random.default_rng(0).bytes(100_000) + b"KA," + b"9" * 5000 + b">")
            client.shutdown(socket.SHUT_WR)
            while client.recv(2**16):
                pass
        assert exchange(mock.address, good, len(reply)).startswith(reply)


@pytest.mark.parametrize("kind", STREAMS)
def test_every_frame_between_random_bytes_is_read_and_nothing_else(kind):
    rng, frame = np.random.default_rng(1), STREAMS[kind][1]
    data = b"".join(rng.bytes(rng.integers(300)) + frame for _ in range(1000))
    for size in 13, 2**20:
        assert [scan.nm.tolist() for scan in scans(kind, data, size)] == [NM] * 1000


@pytest.mark.parametrize("kind", ["hyperion", "fs22"])
def test_garbage_inside_a_frame_never_becomes_a_sample(kind):
    rng, frame = np.random.default_rng(2), STREAMS[kind][1]
    for at in range(1, len(frame)):
        for inside in frame[:at] + rng.bytes(16) + frame[at:], frame[:at]:
            found = scans(kind, inside + frame * 3)
            assert len(found) >= 2
            assert all(scan.nm.tolist() == NM for scan in found), at


@pytest.mark.parametrize(("make", "frame"), [
    *((make, frame) for make, frame, _ in STREAMS.values()),
    (hyperion_protocol.ReplyParser, SERIAL),
    (lambda: fispec_protocol.ReplyParser(24), FISPEC),
])  # fmt: skip
def test_no_bytes_break_a_parser_or_fill_it(make, frame):
    rng, parser = np.random.default_rng(3), make()
    for turn in range(300):
        like_a_frame = rng.choice(np.frombuffer(frame, np.uint8), 1000).tobytes()
        parser.feed([rng.bytes(rng.integers(20_000)), like_a_frame, frame[:1] * 1000][turn % 3])
        assert len(parser.pending) < 2**18
    parser.feed(b"x" * 2**19)
    assert len(parser.pending) < 2**17
    assert [repr(each) for each in parser.feed(frame)] == [repr(each) for each in make().feed(frame)] != []
