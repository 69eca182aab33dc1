"""The figures on public recordings in docs/validation.md."""

from collections import Counter

from sklearn.metrics import roc_auc_score

from support import measured

BRICKS = "--variable data --rate 2048 --channels _,x,y,z,hammer --force hammer --trigger hammer:0.0005 --pre 0.02"
READ = [*BRICKS.split(), "--length", "0.125"]


def found(lines):
    return sum(line["verdict"] == "damage" for line in lines)


def auc(healthy, damaged):
    healthy, damaged = ([line["index"] for line in each if line["index"]] for each in (healthy, damaged))
    return roc_auc_score([0] * len(healthy) + [1] * len(damaged), healthy + damaged)


def test_bricks(cli):
    folder = measured("bricks")
    normal = sorted(folder.glob("normal*"))
    cli("train", *normal[:3], "-o", "m.onnx", "--alpha", "0.05", *READ)
    lines = cli("score", "m.onnx", folder, "--json", *READ).lines
    taps = Counter(line["source"] for line in lines)
    assert all(abs(taps[str(take)] - count) <= 1 for take, count in zip(normal, (14, 16, 16, 14, 15), strict=True))
    healthy = [line for line in lines if line["source"] in map(str, normal[3:])]
    defective = [line for line in lines if line["source"] not in map(str, normal)]
    assert auc(healthy, defective) >= 0.95
    assert found(healthy) <= 4
    assert found(defective) >= 0.9 * len(defective)


def test_beam(cli):
    folder = measured("beam")
    cli("train", *(folder / f"healthy/P-{number}.txt" for number in range(1, 36)), "-o", "m.onnx", "--alpha", "0.05")
    names = ("healthy", "loss-2.96", "loss-5.92", "loss-8.87")
    healthy, mild, *others = (cli("score", "m.onnx", folder / name, "--json").lines for name in names)
    healthy = [line for line in healthy if not line["baseline"]]
    assert len(healthy) == 14
    assert found(healthy) <= 2
    assert auc(healthy, mild) >= 0.98
    assert all(found(lines) >= 0.98 * len(lines) for lines in others)
