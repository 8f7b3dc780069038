import sys

import pytest


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a distribution with one plugin on the import path."""

    def install(name, source, attribute="Extra"):
        metadata = tmp_path / "extra-2.0.dist-info"
        metadata.mkdir()
        (metadata / "METADATA").write_text("Name: extra\nVersion: 2.0\n")
        (metadata / "entry_points.txt").write_text(
            f"[tallyring.plugins]\n{name} = extra_plugin:{attribute}\n"
        )
        (tmp_path / "extra_plugin.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)

    yield install
    sys.modules.pop("extra_plugin", None)
