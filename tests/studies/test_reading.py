from graphaug.studies.registry import run_study


def test_the_benchmark_prints_a_ratio_for_each_reader(capsys):
    run_study("reading", ["--samples", "500", "--tries", "1"])
    rows = capsys.readouterr().out.splitlines()[-3:]
    assert [row.split()[0] for row in rows] == ["pyarrow.csv", "pandas.read_csv", "graphaug"]
    assert float(rows[0].split()[-1]) == 1
