"""Random well-typed expressions, and values for their unknowns, as the text of a spec."""

import re

from hypothesis import strategies as st

PRELUDE = """
param N: int = 3
type Id = range(N)
record Tag(ts: list[int], id: int)
enum Job: idle, busy(n: int), both(n: int, on_time: bool)
const half = 6 // (N - 2)

def clamp(v: int, top: int) -> int:
    if v < 0:
        return 0
    elif v > top:
        v = top
    return v + 1

def weight(j: Job) -> int:
    match j:
        case busy(n):
            w = n
        case both(n, on_time):
            if on_time:
                return -n
            w = 2 * n
        case _:
            w = 7
    return w

def fold(items: set[int], limit: int) -> int:
    total = 0
    for item in items:
        if item > limit:
            return total - item
        total = 2 * total + item
    return total

def bump(items: list[int], at: int) -> list[int]:
    items[at] += 1
    return items

def retag(tag: Tag, id: int) -> Tag:
    tag.id, spare = id, tag.id
    tag.ts += [spare]
    return tag

def put(entries: map[int, int], key: int, value: int) -> map[int, int]:
    entries[key] = value
    return entries

def widen(v: int?) -> int? = v
"""

UNKNOWNS = {
    "x": "int",
    "y": "int",
    "b": "bool",
    "s": "string",
    "o": "int?",
    "A": "set[Id]",
    "B": "set[int]",
    "xs": "list[int]",
    "ys": "list[int]",
    "m": "map[int, int]",
    "t": "Tag",
    "j": "Job",
    "P": "set[(int, bool)]",
}

# `<kind>` is any expression of that kind; `<kind+>` may also use the generator's variable `v`.
LEAVES = {
    "int": ["x", "y", "0", "1", "2", "(-2)", "N", "t.id"],
    "bool": ["b", "true", "(x < y)", '(s == "a")', '(s < "b\\\\")'],
    "option": ["o", "widen(none)", "widen(x)"],
    "set": ["set(A)", "B", "set(Id)", "{x, y}", "{1}"],
    "list": ["xs", "ys", "t.ts", "[x, 1]"],
    "map": ["m", "{1: x}"],
    "tag": ["t"],
    "job": ["j", "idle"],
}
FORMS = {
    "int": """
        (<int> + <int>); (<int> - <int>); (<int> * <int>); (<int> // <int>); (<int> % <int>); (-<int>);
        ceil_div(<int>, <int>); abs(<int>); int(<bool>); half; (<int> if <bool> else <int>);
        (<option> + 0); len(<set>); len(<list>); len(<map>); len(P); sum(<set>); sum(<list>);
        sum(values(<map>)); <list>[<int>]; <map>[<int>]; get(<map>, <int>, <int>); min(<int>, <int>);
        max(<set>); min(<list>); max(<set>, default=<int>); min(<set>, key=lambda v: <int+>);
        the(<list>); <tag>.id; <job>.n; sum(<int+> for v in <set> if <bool+>);
        sum(<int+> for v in <list>); weight(<job>); clamp(<int>, <int>); fold(<set>, <int>);
        sum(v * w for v, w in zip(<list>, <list>)); sum(v * w for v, w in enumerate(<list>));
        sum(v for v, w in P if w); len(subsets(<set>, <int>)); len(present([<option>, <option>]));
        (Id[<int>] + 0)
    """,
    "bool": """
        (<bool> and <bool>); (<bool> or <bool>); (<bool> implies <bool>); (not <bool>);
        (<bool> < <bool>); (<int> <= <int>); (<int> == <int>); (<set> == <set>); (<set> <= <set>);
        (<set> > <set>); (<list> == <list>); (<list> < <list>); (<list> >= <list>); (<map> == <map>);
        (<tag> < <tag>); (<tag> == <tag>); (<job> < <job>); (<job> != <job>); (<job> is busy);
        (<option> == <int>); ((<option>, <int>) <= (<option>, <int>)); ((<set>, 0) < (<set>, 0));
        (<int> in <set>); (<option> in <set>); (<int> not in <list>); (<int> in <map>);
        ((<int>, <bool>) in P); all(<bool+> for v in <set>); any(<bool+> for v in <list> if <bool+>);
        any([<bool+> for v in <map>]); all(v + w > <int> for v in <set> for w in <list>);
        (values(<map>) == values(<map>))
    """,
    "option": """
        get(<map>, <int>); (<int> if <bool> else none); max(<set>, default=none); widen(<int>)
    """,
    "set": """
        (<set> + <set>); (<set> & <set>); (<set> - <set>); {<int>, <int>}; set(<list>); keys(<map>);
        {<int+> for v in <set> if <bool+>}; {v for v in <set> if <bool+>}; (<set> if <bool> else <set>);
        union([<set>, <set>]); {v + w for v in <set> for w in [0, <int>]}; {w for _, w in items(<map>)}
    """,
    "list": """
        (<list> + <list>); [<int>]; <list>[<int>:]; <list>[:<int>]; <list>[<int>:<int>]; sorted(<set>);
        sorted(<list>, key=lambda v: <int+>); [<int+> for v in <list> if <bool+>];
        [<int+> for v in <set>]; (<list> if <bool> else <list>); range(x); range(x, y); ([<int>] * y);
        (<list> * 2); bump(<list>, <int>); <tag>.ts
    """,
    "map": """
        (<map> + <map>); (<map> - <set>); {<int>: <int>, <int>: <int>}; {v: <int+> for v in <set>};
        {<int+>: v for v in <list>}; put(<map>, <int>, <int>); (<map> if <bool> else <map>)
    """,
    "tag": """
        Tag(<list>, <int>); retag(<tag>, <int>); max(<tag>, <tag>); (<tag> if <bool> else <tag>)
    """,
    "job": """
        busy(<int>); both(<int>, <bool>); (<job> if <bool> else <job>); min(<job>, <job>)
    """,
}
TYPES = {
    "option": "int?",
    "set": "set[int]",
    "list": "list[int]",
    "map": "map[int, int]",
    "tag": "Tag",
    "job": "Job",
}
ALL_FORMS = [(kind, form.strip()) for kind, forms in FORMS.items() for form in forms.split(";")]


def filled(random, form, depth, has_v=False):
    """The form with a random expression, of at most that depth, in each of its holes."""

    def fill(hole):
        kind, with_v = hole[1], has_v or bool(hole[2])
        if depth and random.random() < 0.6:
            return filled(random, random.choice(FORMS[kind].split(";")).strip(), depth - 1, with_v)
        own = {"int": ["v", "(v % 2)", "(v - x)"], "bool": ["(v > x)", "(v in B)", "(v != 1)"]}.get(kind)
        return random.choice(own if own and with_v and random.random() < 0.8 else LEAVES[kind])

    return re.sub(r"<([a-z]+)(\+?)>", fill, form)


def values(random):
    """The text of a value for N and for each unknown. No collection has more than four items."""

    def numbers(low=-2):
        return [random.randint(low, 3) for _ in range(random.randint(0, 3))]

    size, number = random.randint(0, 4), random.randint(-2, 3)
    pairs = {f"({n}, {random.choice(['true', 'false'])})" for n in numbers()}
    return str(size), {
        "x": str(random.randint(-1, 3)),
        "y": str(random.randint(-2, 3)),
        "b": random.choice(["true", "false"]),
        "s": random.choice(['""', '"a"', '"b"', '"b\\\\"', '"\u00e9"']),
        "o": random.choice(["none", "0", str(number)]),
        "A": "{" + ", ".join(str(n) for n in range(size) if random.random() < 0.6) + "}",
        "B": "{" + ", ".join(map(str, numbers())) + "}",
        "xs": str(numbers()),
        "ys": str(numbers(low=0)),
        "m": str({key: random.randint(-1, 2) for key in numbers()}),
        "t": f"Tag({numbers(low=0)}, {number})",
        "j": random.choice(["idle", f"busy({number})", f"both({number}, true)", "both(1, false)"]),
        "P": "{" + ", ".join(sorted(pairs)) + "}",
    }


randoms = st.randoms(use_true_random=True)
