from graphaug.studies import mpc


def test_the_controller_tracks_better_with_the_corrected_model(capsys):
    mpc.run(samples=1000)
    baseline, corrected = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()[-2:])
    assert corrected < 0.5 * baseline
