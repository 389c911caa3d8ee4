"""A deprecated call fails the tests if it is ours, and not if it is a dependency's."""

import warnings

import pytest

each_kind = pytest.mark.parametrize(
    "kind", [DeprecationWarning, PendingDeprecationWarning, FutureWarning]
)


def warn_from(module, kind):
    warnings.warn_explicit("This will change.", kind, "file.py", 1, module=module)


@each_kind
@pytest.mark.parametrize("module", ["structcredit", "structcredit.pipeline._plan", __name__])
def test_our_own_deprecated_call_is_an_error(module, kind):
    with pytest.raises(kind):
        warn_from(module, kind)


@each_kind
def test_a_dependencys_deprecated_call_is_only_reported(kind):
    with warnings.catch_warnings(record=True) as reported:
        warn_from("prefect.flows", kind)
    assert [each.category for each in reported] == [kind]
