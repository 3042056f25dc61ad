"""Requests that are wrong in one place, made from valid ones.

Schemathesis can draw invalid requests too, but it builds a strategy for each, which takes much longer than
the request does.
"""

import json
from urllib.parse import quote

TEXTS = ["", " ", "-1", "1.5", "1e999", "nan", "9" * 30, "null", "{}", "\x00", "é\n'%", "x" * 11_000]
TEXTS += ["2025-02-30T00:00:00Z", "0001-01-01T00:00:00+23:00", "2025-01-01"]
VALUES = [*TEXTS, "\ud800", None, True, 0, -1, 0.5, 2**63, 1e308, float("nan")]
VALUES += [[], [None], [[0]], {}, {"": {}}]


def spoilt(case, random):
    """The same request, with one parameter or one part of its body wrong, missing or unknown."""
    operation = case.operation
    parts = {"path": dict(case.path_parameters), "query": dict(case.query), "header": dict(case.headers)}
    body, named = case.body, [(one.location.value, one.name) for one in operation.iter_parameters()]
    if case.media_type and random.random() < 0.7:
        body = _spoilt_body(body, case.media_type, random)
    else:
        where, name = random.choice([*named, ("query", "unknown")])
        text = random.choice(TEXTS)
        if where == "query":
            parts[where][name] = random.choice([text, text, text, [text, text], []])
        elif where == "path":
            parts[where][name] = quote(text or " ", safe="")
        else:
            parts[where][name] = text.strip().replace("\n", "").replace("\x00", "\xff")
    return operation.Case(
        path_parameters=parts["path"],
        query=parts["query"],
        headers=parts["header"],
        body=body,
        media_type=case.media_type,
    )


def _spoilt_body(body, media_type, random):
    if media_type == "application/json" and random.random() < 0.9:
        root = [json.loads(json.dumps(body, default=str))]
        holder, key = random.choice(list(_places(root)))
        way = random.random()
        if way < 0.15 and holder is not root:
            del holder[key]
        elif way < 0.3 and isinstance(holder, dict):
            holder[random.choice(TEXTS)] = random.choice(VALUES)
        else:
            holder[key] = random.choice(VALUES)
        return json.dumps(root[0]).encode()
    return random.randbytes(random.randrange(40))


def _places(holder):
    for key, value in holder.items() if isinstance(holder, dict) else enumerate(holder):
        yield holder, key
        if isinstance(value, dict | list):
            yield from _places(value)
