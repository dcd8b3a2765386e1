"""What the names in a header mean: the ends of a link, a delay, or some other measurement."""

import re
from functools import lru_cache

from phasetree.strings import folded

# How surely a header names the ends. Above SURE no column's position counts against it.
SURE = 6.0

_WORD = re.compile(r"[A-Z]+(?![^\W\dA-Z_])|[A-Z]?[^\W\dA-Z_]+|\d+")
_FIRST = frozenset({
    "source", "src", "from", "origin", "orig", "start", "tail", "parent", "sender", "sending",
    "von", "quelle", "de", "origen", "origem", "van",
})  # fmt: skip
_SECOND = frozenset({
    "target", "destination", "dest", "sink", "dst", "tgt", "trg", "to", "end", "head", "child",
    "receiver", "receiving", "nach", "ziel", "vers", "cible", "destino", "naar",
})  # fmt: skip
# Half of one usual pair and half of another.
_CROSSED = {(a, "to") for a in _FIRST - {"from"}} | {("from", b) for b in _SECOND - {"to"}}
# These may as well belong to the names of two nodes, or of two ratings.
_PAIRED = {"0": "1", "1": "2", "a": "b", "u": "v", "i": "j", "f": "t", "x": "y", "hv": "lv"}
_PAIRED |= {"fr": "to", "left": "right"}
_GLUED = re.compile(rf"({'|'.join(sorted(_FIRST | _SECOND, key=len, reverse=True))})")
_NODES = "bus|node|vertex|agent|knoten|noeud|nodo"
_IDS = "id|idx|index|no|nr|num|number|key"
_NODE = re.compile(rf"(?:{_NODES}|v(?=id))?(?:{_IDS})?")
_PLACE = re.compile(
    rf"(?:{_NODES}|site|station|substation|sub|host|router|switch|device|city|town|pop|peer|"
    rf"terminal|end|endpoint|point|location|airport|stop|as|asn|ip|addr|address|user)?"
    rf"(?:{_IDS}|name|label|code)?"
)
_GROUP = re.compile(r"(?:area|zone|region|country|state|province|owner|operator)(?:id|name|code)?")
_NO_THING = re.compile(r"col(?:umn)?|field|var|val|unnamed|[a-mo-z]")
_GRID_END = re.compile(rf"(f|t|fr|hv|lv)({_NODES})|({_NODES})([abijuv])")
_MEASURE = frozenset({
    "time", "timestamp", "date", "datetime", "ts", "epoch", "year", "month", "day", "hour",
    "duration", "lat", "latitude", "lon", "lng", "long", "longitude", "coord", "xcoord", "ycoord",
    "kv", "vn", "vm", "va", "volt", "voltage", "angle", "mw", "mva", "mvar", "kw", "pd", "qd",
    "pg", "qg", "rate", "rating", "ratio", "tap", "port", "interface", "if", "type", "kind",
    "status", "weight", "cost", "length", "len", "dist", "distance", "km", "capacity", "bandwidth",
    "bw", "speed", "mbps", "gbps", "delay", "latency", "rtt", "ping", "loss", "jitter", "ms",
    "value", "count", "bytes", "packets", "flow", "load", "power", "ohm", "pu", "percent", "min",
    "max", "mean", "avg", "score", "seq", "ttl", "omega", "phase", "comment", "note", "notes",
    "description", "color", "colour", "geometry", "wkt", "service",
    "valid", "effective", "period", "result", "error", "lost", "success", "tags",
    "size", "rsrp", "rssi", "snr", "sinr", "db", "dbm", "sample", "attempt",
})  # fmt: skip
_DELAY = re.compile(r"roundtrip|delay|laten[ctz]|^owd|oneway|responsetime|laufzeit")
# Whole words only: there is an "rtt" in "starttime", and a "ping" in "damping".
_PING = re.compile(
    r"(?:avg|mean|min|max|last)?ping(?:s|ms|time|avg|min|max)?|s?rtt.*|.*rtt(?:[mun]?s)?"
)


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """`fromBus_2` has the words from, bus and 2."""
    return tuple(word.casefold() for word in _WORD.findall(name[:100]))


def is_measure(name: str) -> bool:
    """Whether a column's name says that it holds no nodes."""
    return not _MEASURE.isdisjoint(words(name))


def is_delay(name: str) -> bool:
    return bool(_DELAY.search(folded(name[:100]))) or any(map(_PING.fullmatch, words(name)))


def is_round_trip(name: str) -> bool:
    key = folded(name)
    timed = re.search("roundtrip|twoway", key) or any(map(_PING.fullmatch, words(name)))
    return bool(timed) and not re.search("oneway|half|^owd", key)


def end_pairs(header: list[str]) -> dict[tuple[int, int], float]:
    """The pairs of columns that may be a link's two ends, and the evidence of their names.

    Two such names differ in one marker, and what is left, the stem, says what they hold:
    `from_bus` and `to_bus` hold nodes, and `from_kv` and `to_kv` do not.
    """
    marked = [(at, *each) for at, name in enumerate(header[:100]) for each in _marked(name[:100])]
    firsts = [each for each in marked if each[1] in _FIRST]
    seconds = [each for each in marked if each[1] in _SECOND]
    pairs: dict[tuple[int, int], float] = {}
    for a, first, stem in firsts:
        for b, second, other in seconds:
            if a != b and stem == other:
                # Spans of time have a start and an end too.
                usual = (0.5 if stem else 4) * (first == "start" or second == "end")
                usual += 1.5 * ((first, second) in _CROSSED)
                pairs[a, b] = max(pairs.get((a, b), 0), _evidence(stem, header[a]) - usual)
    paired = {at for pair, score in pairs.items() if score > 0 for at in pair}
    for a, _, stem in firsts:
        for b, _, other in seconds:
            if a != b and not {a, b} & paired and _NODE.fullmatch(stem) and _NODE.fullmatch(other):
                pairs[a, b] = SURE + 1
    places = {(marker, stem): at for at, marker, stem in reversed(marked)}
    for (marker, stem), a in places.items():
        partner = places.get((_PAIRED.get(marker, ""), stem), a)
        # Of bus0, bus1 and bus2, the first two are the ends.
        if partner != a and not (marker == "1" and ("0", stem) in places):
            pairs.setdefault((a, partner), _weak_evidence(marker, stem, header[a]))
    return {pair: score for pair, score in pairs.items() if score > 0}


def named_ends(row: list[str], weak: bool = False) -> tuple[int, int] | None:
    """The two columns that a row names as the ends, if it is a header.

    Without `weak`, only words count that no two nodes would have as their names.
    """
    pairs = end_pairs(row)
    if not weak:
        pairs = {pair: score for pair, score in pairs.items() if _is_worded(row[pair[0]])}
    return max(pairs, key=pairs.__getitem__) if pairs else None


def names_links(row: list[str]) -> bool:
    """Whether a row is the header of a list of links, and not a matrix's row of numbered nodes."""
    if not re.search(r"[^\W\d]", "".join(row[:100])):
        return False
    if named_ends(row):
        return True
    stems = [{stem for _, stem in _marked(name[:100])} | {words(name)[:1]} for name in row[:100]]
    in_series = len(row) > 2 and bool(set.intersection(*stems))
    return not in_series and max(end_pairs(row).values(), default=0) > SURE


def _is_worded(name: str) -> bool:
    markers = {marker for marker, stem in _marked(name[:100]) if stem or marker in _FIRST}
    return bool(markers & _FIRST) or bool(markers & {"f", "fr", "hv"} and "bus" in name.lower())


@lru_cache(maxsize=4096)
def _marked(name: str) -> tuple[tuple[str, str], ...]:
    """Each way of reading a name as a marker and a stem."""
    parts, key = words(name), folded(name)
    if len(parts) > 6:
        return ()
    found = [
        (word, "".join(parts[:at] + parts[at + 1 :]))
        for at, word in enumerate(parts)
        if word in _FIRST or word in _SECOND or word in _PAIRED or word in _PAIRED.values()
    ]
    if grid := _GRID_END.fullmatch(key):
        found.append((grid[1] or grid[4], grid[2] or grid[3]))
    elif not found:
        if (start := _GLUED.match(key)) and _is_known(rest := key[start.end() :]):
            found.append((start[0], rest))
        for marker in _FIRST | _SECOND:
            if key.endswith(marker) and _is_known(rest := key.removesuffix(marker)):
                found.append((marker, rest))
    return tuple(sorted(found))


def _is_known(stem: str) -> bool:
    return bool(_PLACE.fullmatch(stem) or _GROUP.fullmatch(stem))


def _evidence(stem: str, name: str) -> float:
    if _NODE.fullmatch(stem):
        return SURE + 3
    if _PLACE.fullmatch(stem):
        return SURE + 1
    if is_measure(name) or stem in ("x", "y", "p", "q", "v", "i"):
        return 0
    return SURE - 2 if _GROUP.fullmatch(stem) else SURE - 1


def _weak_evidence(marker: str, stem: str, name: str) -> float:
    if not stem:
        return {"u": SURE + 1, "x": 2, "0": 2, "1": 2}.get(marker, SURE)
    if (_NODE.fullmatch(stem) or _PLACE.fullmatch(stem)) and marker != "x":
        return _evidence(stem, name) - 0.5
    if is_measure(name) or _GROUP.fullmatch(stem) or stem.isdigit():
        return 0
    # Programs number the columns that they know nothing about, and b1 and b2 are susceptances.
    return 1 if _NO_THING.fullmatch(stem) else SURE - 1.5
