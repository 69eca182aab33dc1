import pytest

from edge import InputError, load_station
from support.calibration_station import write_station

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
GAUGE = {"zero_nm": 1550, "thermal_per_k": 6.3e-6}


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"S": GAUGE | {"thermal_per_k": 6.2}}, "S.calibration.thermal_per_k: must be from"),
        ({"S": {"zero_nm": 1.55}}, "such as 1550, not 1.55"),
        ({"S": GAUGE | {"zero_c": 293}}, "zero_c: must be from"),
        ({"S": GAUGE | {"gauge_factor": True}}, "gauge_factor: must be a valid number"),
        ({"S": {"zero": 1550}}, "did you mean zero_"),
        ({"S": {}}, "zero_nm: is missing; `bladewatch calibrate zero`"),
        ({"S": 5}, "must be a table"),
        ({"S": GAUGE | {"reference": "t"}}, '"t" is unknown; did you mean T?'),
        ({"S": GAUGE | {"reference": "T"}}, '"T" has no calibration'),
        ({"S": GAUGE | {"reference": "ref"}}, "is no temperature sensor"),
        ({"S": GAUGE | {"compensation": "fibre"}}, "needs reference"),
        ({"S": GAUGE | {"compensation": "mechanical", "reference": "T"}}, "needs structure_expansion_per_k"),
        ({"S": GAUGE | {"compensation": "twin", "reference": "S"}}, "leads back to S"),
        ({"T": {"zero_nm": 1540}}, "needs zero_nm and sensitivity_per_k"),
        ({"T": {"cubic": [0, 0, 46, 20]}}, "check offset_nm"),
        ({"patch": {"zero_pf": 4.7e-10}}, "zero_pf: must be from"),
        ({"patch": {"zero_pf": 470, "poisson": 0.4, "gauge_factor": 2}}, "not both"),
        ({"A": {"sensitivity_mv_per_g": 0.1}}, "far from the sensor's own 100"),
        ({"A": {"zero_g": [0, 0]}}, "each of the sensor's 3 inputs"),
        ({"ref": {"mounting_deg": [0, 0, 90]}}, "three inputs"),
    ],
)
def test_mistakes_are_named_by_key(tables, said):
    write_station(**tables)
    with pytest.raises(InputError, match=r"^station\.toml: sensors\.\w+\.calibration") as raised:
        load_station("station.toml")
    assert said in str(raised.value)
