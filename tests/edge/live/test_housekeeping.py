import json

import edge


def test_the_time_after_a_kill_is_an_outage_of_the_station(small_station):
    list(edge.run(small_station.station, events=1))
    with small_station.start() as station:
        killed_at = json.loads(station.stdout.readline())["time"]
        station.kill()
    (first,) = edge.run(small_station.station, events=1)
    with edge.Store(small_station.store) as store:
        (outage,) = store.index.query("SELECT * FROM outages WHERE reason LIKE '%killed%'")
    assert outage["device"] == "(station)" and killed_at[:23] <= outage["start"] <= first.time.isoformat()
