import numba
import pytest

from steadywan._model.jit import njit


def doubled(number):
    return 2 * number


@pytest.mark.parametrize("kept", [0, 0.5])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_file_that_was_cut_short_is_a_miss_and_is_mended(suffix, kept, tmp_path, monkeypatch):
    def hits():
        kernel = njit(cache=True)(doubled)
        assert kernel(21) == 42
        return kernel.stats.cache_hits.total()

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert [hits(), hits()] == [0, 1]
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    assert [hits(), hits()] == [0, 1]
