def test_a_second_station_and_a_repair_are_refused(cli, small_station, running):
    with running(small_station) as station:
        station.more(1)
        assert "a station is running on this store" in cli("run", "station.toml", status=2).err
        assert "a station is running on this store" in cli("verify", "store", "--repair", status=2).err
        cli("verify", "store")
