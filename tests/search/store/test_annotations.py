import optuna
from optuna_dashboard._custom_plot_data import get_plotly_graph_objects
from optuna_dashboard._note import get_note_from_system_attrs

from graphaug.search.store.annotations import save_figure, save_note


def test_long_texts_read_back_whole_and_may_be_written_twice():
    storage = optuna.storages.RDBStorage("sqlite://")
    study = optuna.create_study(storage=storage)
    long = "".join(f"{number} \N{GREEK SMALL LETTER OMEGA}," for number in range(5000))
    for figure in (long, "{}"):
        save_note(storage.engine, study._study_id, 7, long)
        save_figure(study, "graph", figure)
        attributes = storage.get_study_system_attrs(study._study_id)
        assert get_note_from_system_attrs(attributes, 7) == {"version": 1, "body": long}
        assert get_plotly_graph_objects(attributes) == {"graph": figure}
