from measurements.studies import field as study


def test_the_quick_study():
    assert [figure for figure in study.figures(quick=True) if not figure.met] == []
