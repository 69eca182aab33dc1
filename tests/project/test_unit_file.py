import configparser

from support import ROOT


def test_the_unit_lets_the_station_write_to_a_data_disk_and_waits_for_its_mount():
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read(ROOT / "deploy/bladewatch.service")
    assert unit["Service"]["ProtectSystem"] == "full"  # `strict` makes all but the state folder read-only.
    assert unit["Unit"]["RequiresMountsFor"] == unit["Service"]["WorkingDirectory"]
