import re
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

import support
from daq.drivers import find_driver
from daq.drivers.fbg.gratings import StrainGrating, TemperatureGrating, WavelengthWindows
from daq.drivers.fbg.scan import Scan
from daq.errors import DeviceError, SettingsError
from daq.event import Fault
from hil_mocks.devices.fbg import FROM_STATION, FiSpecMock
from hil_mocks.timeline import Timeline
from measurements.waiting import until

KINDS = ["hyperion", "sm130", "fs22", "fispec"]
every_driver = pytest.mark.parametrize("kind", KINDS)
counted = pytest.mark.parametrize("kind", KINDS[:2])
needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
ONE = [(1, 1550.0)]


class Bench:
    """A started mock, and a driver for it that is not yet open. `gratings` are (fibre, nm), named S0, S1 and so on."""

    def __init__(self, kind, gratings, signal=None, half_nm=2.0, mock_keys=None, **keys):
        still = np.array([[nm] for _, nm in gratings])
        tables = [{"fibre": fibre, "window_nm": [nm - half_nm, nm + half_nm]} for fibre, nm in gratings]
        place = {"port": "socket://127.0.0.1:0"} if kind == "fispec" else {"address": "127.0.0.1:0"}
        signal = signal or (lambda start_s, rate_hz, n: still.repeat(n, axis=1))
        self.mock = FROM_STATION[kind](place | keys | (mock_keys or {}), tables, signal, Timeline()).start()
        self._made, self._tables, self._keys = find_driver(kind), tables, {"rate_hz": 200, "stall_s": 20} | keys

    def build(self, tables=None):
        sensors = {f"S{i}": self._made.SENSORS["fbg_strain"](**each) for i, each in enumerate(tables or self._tables)}
        self.driver = self._made("unit", self._made.SETTINGS(**self._keys | self.mock.settings), sensors)
        return self.driver

    def until(self, done):
        """The blocks with samples, up to the first for which `done` holds."""
        blocks, give_up = [], time.monotonic() + 60
        while time.monotonic() < give_up:
            if (block := self.driver.read()) and block.data.size:
                blocks.append(block)
                if done(block):
                    return blocks
        pytest.fail("the awaited block never came")

    def take(self, count):
        sizes = []
        return self.until(lambda block: sizes.append(block.data.shape[1]) or sum(sizes) >= count)


@pytest.fixture
def bench():
    with ExitStack() as stack:

        def make(*arguments, **keys):
            made = Bench(*arguments, **keys)
            stack.callback(made.mock.stop)
            made.build()
            stack.callback(lambda: made.driver.close())
            return made

        yield make


def gratings(kind):
    """Out of order, and where there are several fibres with one wavelength on two of them."""
    if kind == "fispec":
        return [(1, 845.5), (1, 825.25), (1, 835.0), (1, 855.75)]
    return [(1, 1545.5), (1, 1525.25), (1, 1535.0), (3, 1525.75)]


def played(recording):
    """A signal that gives the next sample for each reading, and stays at the last."""
    taken = 0

    def signal(start_s, rate_hz, n):
        nonlocal taken
        taken += n
        return recording.take(range(taken - n, taken), axis=1, mode="clip")

    return signal


def joined(blocks):
    return np.hstack([block.data for block in blocks])


def _initialised(client, port):
    if client._ser:
        client._ser.close()
    try:
        return client.init(port) == 1
    except (IndexError, KeyError):
        return False


@every_driver
def test_a_lost_peak_leaves_the_others_their_own_values(bench, kind):
    rig, truth = bench(kind, gratings(kind)), np.array([nm for _, nm in gratings(kind)])
    rig.driver.open()
    for row in range(len(truth)):
        rig.mock.drop(row)
        blocks = rig.until(lambda block, row=row: np.isnan(block.data[row, -1]))
        rig.mock.drop(row, False)
        blocks += rig.until(lambda block: np.isfinite(block.data[:, -1]).all())
        assert (np.delete(joined(blocks) - truth[:, None], row, axis=0) == 0).all()
        assert not any(block.faults or block.gap for block in blocks)


@every_driver
def test_two_peaks_are_flagged_and_all_are_surveyed(bench, kind):
    rig, (high, low, middle, last) = bench(kind, gratings(kind)), (nm for _, nm in gratings(kind))
    rig.mock.add_peak(1, low + 1)
    rig.mock.add_peak(1, low - 10)
    rig.driver.open()
    (block,) = rig.take(1)
    assert block.faults == (Fault("two peaks", "S1"),)
    np.testing.assert_array_equal(block.data[:, -1], [high, np.nan, middle, last])
    survey = rig.driver.survey()
    assert kind in survey["identity"].lower()
    assert [peak["sensor"] for peak in survey["peaks"]] == [None, "S1", "S1", "S2", "S0", "S3"]
    assert survey["peaks"][0] == {"fibre": 1, "nm": pytest.approx(low - 10, abs=0.05), "sensor": None}
    assert survey["peaks"][-1] == {"fibre": gratings(kind)[-1][0], "nm": last, "sensor": "S3"}
    rig.mock.clear_peaks()
    assert rig.until(lambda block: not block.faults)[-1].data[1, -1] == low


@every_driver
def test_a_fibre_that_the_unit_lacks_is_refused(bench, kind):
    driver = bench(kind, gratings(kind)).build([{"fibre": 5, "window_nm": [830, 831]}])
    with pytest.raises(SettingsError, match=r"unit: .*fibre 5"):
        driver.open()


@every_driver
def test_overlapping_windows_are_refused(bench, kind):
    with pytest.raises(SettingsError, match="S1 and S0 overlap on fibre 1"):
        bench(kind, gratings(kind)).build([{"window_nm": [832, 836]}, {"window_nm": [830, 833]}])


@pytest.mark.parametrize(("kind", "keys"), [
    ("hyperion", {"rate_hz": 0.1}),
    ("hyperion", {"stream_port": 51971}),
    ("hyperion", {"address": "127.0.0.1:65535"}),
    ("fispec", {"port": "COM3", "rate_hz": 100, "integration_us": 50_000}),
])  # fmt: skip
def test_settings_that_cannot_work(kind, keys):
    with pytest.raises(ValueError, match=r"stall_s must|stream_port must|rate_hz can be 20 at most"):
        find_driver(kind).SETTINGS(**keys)


def test_windows_may_touch():
    sensors = {"a": StrainGrating(window_nm=(1530, 1535)), "b": TemperatureGrating(window_nm=(1535, 1540))}
    data, faults = WavelengthWindows("unit", sensors).assign([Scan((1,), np.array([1535.0])), Scan((0,), np.empty(0))])
    np.testing.assert_array_equal(data, [[np.nan, np.nan], [1535, np.nan]])
    assert not faults
    assert [each.channels("x")[0].role for each in sensors.values()] == ["response", "auxiliary"]


@counted
@pytest.mark.parametrize("counts_frames", [False, True])
def test_losses_are_exact_and_wraps_and_jumps_are_none(bench, kind, counts_frames):
    rig = bench(kind, ONE, played(1549 + np.arange(20_000)[None] * 1e-4))
    rig.mock.counts_frames = counts_frames
    rig.mock.wrap_clock(0.3)
    assert rig.driver.open() == 200
    blocks = rig.take(70)
    rig.mock.jump_clock(-3600)
    rig.mock.lose_scans(7)
    blocks += rig.until(lambda block: block.gap) + rig.take(5)
    assert [block.lost for block in blocks if block.gap] == [7]
    whole = np.hstack([part for block in blocks for part in (np.full(block.lost or 0, np.nan), block.data[0])])
    assert np.nanmax(abs(whole - 1549 - np.arange(len(whole)) * 1e-4)) < 1e-6


@counted
def test_the_true_rate_is_returned_with_a_warning(bench, kind, caplog):
    assert bench(kind, ONE, rate_hz=300).driver.open() == {"hyperion": 5000 / 17, "sm130": 1000 / 3}[kind]
    assert "not the 300 Hz asked for" in caplog.text


def test_hyperion_carries_249_gratings(bench):
    many = [(1 + index // 16, 1510.0 + 5 * (index % 16)) for index in range(249)]
    rig = bench("hyperion", many, rate_hz=1000)
    assert rig.driver.open() == 1000
    assert ([nm for _, nm in many] == joined(rig.take(300)).T).all()


def test_hyperion_waits_to_be_ready(bench):
    rig = bench("hyperion", ONE)
    rig.mock.ready = False
    with pytest.raises(DeviceError, match="not ready"):
        rig.driver.open()


def test_sm130_checks_its_scan_rate(bench):
    with pytest.raises(SettingsError, match="about 500 Hz, not 1000 Hz; correct scan_hz"):
        bench("sm130", ONE, mock_keys={"scan_hz": 500}).driver.open()


def test_sm130_drops_a_set_with_bytes_put_into_it(bench):
    rig = bench("sm130", ONE)
    rig.driver.open()
    pack, extra = rig.mock._obey, [(1_549_000_000).to_bytes(4, "little")]

    def spoil(connection, command, number):
        body = pack(connection, command, number)
        if command == b"#GET_DATA" and extra:
            connection.send(b"%010d" % len(body) + body[:-4] + extra.pop() + body[-4:])
            connection.inbox.clear()
            return None
        return body

    rig.mock._obey = spoil
    blocks = rig.until(lambda block: block.gap)
    assert (blocks[-1].lost, set(joined(blocks)[0])) == (1, {1550})


def test_fs22_is_started_from_any_state_that_allows_it(bench):
    rig = bench("fs22", ONE)
    for rig.mock.state in 1, 2, 3, 4:
        with rig.driver:
            rig.driver.open()
            assert (rig.take(1)[0].data[0, 0], rig.mock.state) == (1550, 2)
    for rig.mock.state, words in (0, "reports an error"), (5, "warming up"):
        with pytest.raises(DeviceError, match=words):
            rig.driver.open()


def test_fispec_refuses_what_it_cannot_do(bench):
    with pytest.raises(SettingsError, match="900 nm only; correct the window_nm of S0"):
        bench("fispec", ONE).driver.open()
    with pytest.raises(SettingsError, match="not 33; give it fewer sensors"):
        bench("fispec", [(1, 800.0 + 2 * index) for index in range(33)], half_nm=1).driver.open()


@needs_pty
def test_fispec_on_a_serial_port_reads_on_after_garbage(bench, tmp_path):
    rig = bench("fispec", [(1, 825.1234)], port=str(tmp_path / "tty"))
    rig.driver.open()
    rig.mock.send_garbage(20)
    while not (block := rig.driver.read()).gap:
        assert not block.data.size
    assert (block.data.size, joined(rig.take(3)).tolist()) == (0, [[825.1234] * 3])


@needs_pty
def test_myfbgcommunication_reads_the_fispec_mock(tmp_path):
    from myFBGcommunication import FBGcom

    nm = np.array([[825.0], [835.0], [850.0]])
    with FiSpecMock(lambda start_s, rate_hz, n: nm, [1, 1, 1], str(tmp_path / "tty")) as mock:
        client = FBGcom()
        try:
            # It allows a reply 0.1 s, which a busy computer can miss.
            until(lambda: _initialised(client, mock.address))
            assert np.mean(client.WL_ranges, axis=1) / 1e4 == pytest.approx(nm[:, 0], abs=0.05)
            # It does not wait for its last commands, which zero the gratings. This answer comes after them.
            client._ser.write(b"?>")
            heard = bytearray()
            until(lambda: heard.extend(client._ser.read_all()) or re.search(rb"FiSpec.*\n", heard))
            nm = nm * (1 + 0.78e-6 * np.array([[500], [-200], [0]]))
            strain, temperature = client.read(range(3), get_temp=True)
        finally:
            client._ser.close()
    assert (strain, temperature) == (pytest.approx([500, -200, 0], abs=0.08), [21] * 3)


@pytest.mark.parametrize(("kind", "stretch", "resolution_nm", "keys"), [
    ("hyperion", slice(None), 0, {"rate_hz": 5000}),
    ("sm130", slice(5000, 7000), 1e-6, {"rate_hz": 1000}),
    ("fs22", slice(5000, 6000), 1e-4, {"rate_hz": 1000}),
    ("fispec", slice(5000, 6000), 1e-4, {"rate_hz": 1000, "spectrum_every": 10}),
])  # fmt: skip
def test_a_measured_recording_comes_back(bench, kind, stretch, resolution_nm, keys):
    path = support.measured("fbg") / "11cm-12layers-1-interrogator.txt"
    truth = np.loadtxt(path, skiprows=1, usecols=(2, 3, 4))[stretch].T - (700 if kind == "fispec" else 0)
    rig = bench(kind, [(1, nm) for nm in truth[:, 0]], played(truth), half_nm=4, **keys)
    rig.driver.open()
    truth = truth[:, kind == "fs22" :]  # Checking its fibres takes one reading.
    blocks = rig.take(truth.shape[1])
    worst = abs(joined(blocks)[:, : truth.shape[1]] - truth).max()
    print(f"{kind}: {truth.shape[1]} scans, worst error {worst:.2g} nm")  # noqa: T201
    assert worst <= resolution_nm / 2 * 1.001
    assert not any(block.gap or block.faults for block in blocks)
