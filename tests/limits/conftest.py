import pytest


@pytest.fixture
def calls(monkeypatch):
    """`calls(owner, name)` gives a list that grows by one at each call."""

    def count(owner, name):
        made, original = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given: made.append(1) or original(*given))
        return made

    return count
