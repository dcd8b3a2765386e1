import pytest

from phasetree.formats import read_network, read_trace


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def save(content, name="file.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def network(saved):
    return lambda content, name="file.txt", **options: read_network(saved(content, name), **options)


@pytest.fixture
def links(network):
    """A file's links by name, as `a-b c-d`."""

    def read(content, name="file.txt", **options):
        found = network(content, name, **options)
        return " ".join(f"{found.names[a]}-{found.names[b]}" for a, b in found.edges)

    return read


@pytest.fixture
def trace(saved):
    return lambda content, **options: read_trace(saved(content), **options)


@pytest.fixture
def probes(trace):
    """A trace's round trips in milliseconds."""

    def read(content, **options):
        return [
            None if rtt is None else round(rtt * 1e3, 6) for rtt in trace(content, **options).rtts
        ]

    return read
