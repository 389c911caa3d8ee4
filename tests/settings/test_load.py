import pytest

from structcredit import InputError
from structcredit.settings import Settings, load_settings

TOML = """Method = "MLE"
prices = "Données/Yahoo"
date_order = "Day_First"
term_structure_models = ["Black-Cox"]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_in_any_unicode_and_letter_case(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(TOML.replace("\n", "\r\n").encode(encoding))
    settings = load_settings(tmp_path / "s.toml")
    assert settings.method == "mle"
    assert (settings.date_order, settings.term_structure_models) == ("day-first", ("black-cox",))
    assert settings.prices == "Données/Yahoo"


@pytest.mark.parametrize("value", [60, None])
def test_a_misspelt_argument_is_refused_with_the_nearest_name(value):
    with pytest.raises(InputError, match="Did you mean 'min_returns'"):
        load_settings(min_return=value)


def test_paths_serve_where_text_does(tmp_path):
    assert load_settings(out=tmp_path).out == str(tmp_path)


def test_only_what_was_stated_counts_as_stated():
    assert load_settings(window=252, horizon=None).model_fields_set == {"window"}
    assert not Settings().model_fields_set
