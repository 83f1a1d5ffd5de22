import pytest

from billing.errors import InputError
from billing.sources.files import read_file
from tests.sources.samples import DANISH


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file, whose name says nothing of its kind."""

    def run(content, zone=DANISH, **options):
        path = tmp_path / "given"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(path, zone=zone, **options)

    return run


@pytest.fixture
def refused(read):
    """The message, which must name the file and have all the given words."""

    def run(content, *words):
        with pytest.raises(InputError) as caught:
            read(content)
        message = str(caught.value)
        assert message.startswith("given: ")
        assert "unforeseen" not in message
        assert [word for word in words if word not in message] == [], message
        return message

    return run
