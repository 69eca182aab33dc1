"""A grating or an SEC against known strains or temperatures."""

from dataclasses import replace
from pathlib import Path
from typing import cast

from calibration import FbgStrain, FbgTemperature, Sec
from calibration.fits import Fit, FitError, Gauge, fit_cubic, fit_gauge_factor, fit_thermal
from calibration.laws import CELSIUS
from edge.core.errors import InputError
from edge.lab.calibrate.reference_table import read_reference_table
from edge.lab.calibrate.save_record import RecordOptions, SensorCalibration, law_with, save_records
from edge.lab.calibrate.sensor_readings import check_sensor, law_of
from edge.station import Station, as_station
from edge.station.sensor_laws import values_of

FREE_PER_K = 9e-6  # A grating that changes more than this is bonded to something.


def strain(
    station: Station | Path | str,
    table: Path | str,
    *,
    sensor: str,
    specimen_poisson: float | None = None,
    options: RecordOptions | None = None,
) -> SensorCalibration:
    """Fit a gauge factor from a table of known strains and readings, taken at one temperature.

    An SEC's known strain is ex + ey, or the axial strain of a specimen in plain tension with `specimen_poisson`.
    """
    station = as_station(station, unfinished=True)
    table = Path(table)
    check_sensor(station, sensor, [FbgStrain, Sec], "strain grating or SEC")
    law = cast(Gauge, law_of(station, sensor))
    if specimen_poisson is not None and not (law is Sec and 0 <= specimen_poisson <= 0.9):
        raise InputError(f"{sensor}: --specimen-poisson is for an SEC, and from 0 to 0.9")
    known, readings = read_reference_table(table, sensor, "ue", law.RAW)
    try:
        fit = fit_gauge_factor(law, known * (1 - (specimen_poisson or 0)), readings)
    except FitError as error:
        raise InputError(f"{table}: {error}") from error
    return save_records(
        station=station,
        procedure="strain",
        source=table.name,
        fits={sensor: _without_bench_zero(station, sensor, fit)},
        options=options,
    )[0]


def temperature(
    station: Station | Path | str,
    table: Path | str,
    *,
    sensor: str,
    cubic: bool = False,
    bonded: bool = False,
    options: RecordOptions | None = None,
) -> SensorCalibration:
    """Fit a thermometer's law, a strain grating's thermal coefficient or an SEC's drift, from known temperatures.

    For a strain grating that is `bonded` to the unloaded structure, it is the structure's expansion that is fitted.
    """
    station = as_station(station, unfinished=True)
    table = Path(table)
    check_sensor(station, sensor, [FbgTemperature, FbgStrain, Sec], "grating or SEC")
    law = cast(Gauge | type[FbgTemperature], law_of(station, sensor))
    given = values_of(station, sensor)
    if (cubic and law is not FbgTemperature) or (bonded and law is not FbgStrain):
        raise InputError(f"{sensor}: --cubic is for a temperature grating, and --bonded for a strain grating")
    known, readings = read_reference_table(table, sensor, CELSIUS, law.RAW)
    if len(known) and not -200 <= known.min() <= known.max() <= 200:
        raise InputError(f'{table}: has temperatures beyond 200 {CELSIUS}; head the column with its unit, as "T (K)"')
    try:
        fit = fit_cubic(known, readings) if cubic else fit_thermal(law, known, readings, float(given.get("zero_c", 20)))
    except FitError as error:
        raise InputError(f"{table}: {error}") from error
    if law is not FbgTemperature:
        fit = _without_bench_zero(station, sensor, fit)
        fitted = law_with(station, sensor, fit.values)
        if isinstance(fitted, FbgStrain):
            _split_thermal_response(station=station, sensor=sensor, fit=fit, fitted=fitted, bonded=bonded)
        elif not fitted.needs:
            fit.notes.append("its drift is not removed until its calibration table has a reference")
    return save_records(
        station=station, procedure="temperature", source=table.name, fits={sensor: fit}, options=options
    )[0]


def _split_thermal_response(station: Station, sensor: str, fit: Fit, fitted: FbgStrain, bonded: bool) -> None:
    """Of a bonded grating's response, what is not the fibre's is the structure's."""
    if bonded:
        law = law_with(station, sensor, {"zero_nm": fitted.zero_nm})
        assert isinstance(law, FbgStrain)
        key = "structure_expansion_per_k"
        spread = cast(float, fit.uncertainties.pop("thermal_per_k"))
        del fit.values["thermal_per_k"]
        fit.values[key] = (fitted.thermal_per_k - law.thermal_per_k) / law.gauge_factor + law.fibre_expansion_per_k
        fit.uncertainties[key] = spread / law.gauge_factor
    elif fitted.compensation == "mechanical" and fitted.thermal_per_k > FREE_PER_K:
        fit.notes.append("it responds as if bonded, and then the structure's expansion counts twice; see --bonded")
    if fitted.compensation not in (("mechanical",) if bonded else ("fibre", "mechanical")):
        fit.notes.append(f'the result is not used while its compensation is "{fitted.compensation}"')


def _without_bench_zero(station: Station, sensor: str, fit: Fit) -> Fit:
    """A zero on the bench is not the one on the blade, so it is recorded only where there is no other."""
    key = law_of(station, sensor).ZERO
    if key not in values_of(station, sensor):
        fit.notes.append(f"{key} is that of this table; run `bladewatch calibrate zero` once it is installed")
        return fit
    values = {name: value for name, value in fit.values.items() if name not in (key, "zero_c")}
    return replace(fit, values=values, uncertainties={name: fit.uncertainties[name] for name in values})
