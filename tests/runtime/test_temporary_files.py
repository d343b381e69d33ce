"""What a service leaves in the temporary directory."""

import tempfile
from functools import partial

import pytest

from tests.support import processes


def with_temporary_directory(folder, *arguments):
    """The process is forked from one that has already chosen its directory."""
    tempfile.tempdir = str(folder)
    processes.run_main(*arguments)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(processes, "start", partial(processes.start, main=partial(with_temporary_directory, folder)))
    return folder


def test_one_worker_leaves_nothing_even_if_it_is_killed(folder, sqlite_shops):
    sqlite_shops(process=True).stop(kill=True)
    assert not list(folder.iterdir())


@pytest.mark.long
def test_several_workers_folder_for_metrics_goes_with_a_stop(folder, sqlite_shops):
    shop = sqlite_shops(process=True, workers=2)
    assert list(folder.glob("cbmr-metrics-*"))
    shop.stop()
    assert not list(folder.glob("cbmr-metrics-*"))
