import numpy as np
import pywt

from bmui.signals.atar import BLOCK, Atar, clean_block

NOISE = np.random.default_rng(0).normal(size=(4 * BLOCK, 3))


def test_a_block_is_what_pywavelets_gives_with_the_published_threshold():
    values = 8 * NOISE[:BLOCK, 0] + 200 * np.hanning(BLOCK) ** 8
    tree = pywt.WaveletPacket(values, "db3", "symmetric")
    leaves = tree.get_level(tree.maxlevel)
    spread = np.diff(np.quantile(np.hstack([it.data for it in leaves]), [0.25, 0.75]))[0]
    limit = max(10, 100 * np.exp(-0.1 * spread / 2))
    slope = np.log(9) / (0.8 * limit)
    for it in leaves:
        bent = limit * (1 - np.exp(-slope * it.data)) / (1 + np.exp(-slope * it.data))
        it.data = np.where(np.abs(it.data) < 0.8 * limit, it.data, bent)
    np.testing.assert_allclose(
        clean_block(values[:, None], 0.1)[:, 0], tree.reconstruct(), atol=1e-9
    )


def test_small_signals_pass_and_a_blink_does_not():
    blink = np.zeros_like(NOISE)
    blink[200:300] = 300 * np.hanning(100)[:, None]
    for values, error in (NOISE, 1e-9), (NOISE + blink, 60):
        atar = Atar(3, 0.5)
        cleaned = np.concatenate([atar(it) for it in np.split(values, 64)])
        assert np.abs(cleaned - NOISE).max() < error
