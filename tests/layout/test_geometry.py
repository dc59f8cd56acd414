import cv2
import numpy as np
import pytest

from hctr.evaluation.page_matching import group
from hctr.layout.bands import Band, band_of
from hctr.layout.centre_lines import find_bands, in_order
from hctr.layout.joining import join_bands
from hctr.layout.kernels import kernel_map, overlap, shrink
from hctr.layout.sheets import Sheet


def box(left, top, right, bottom):
    return Band.of_corners(((left, top), (right, top), (right, bottom), (left, bottom)))


def ruled_sheet():
    """Two lines that touch, each with a rule along its middle."""
    image = np.full((160, 640), 255, np.uint8)
    image[58:62, 20:620] = image[98:102, 20:420] = 0
    return Sheet(image, [box(20, 40, 620, 80), box(20, 80, 420, 120)])


def test_a_kernel_is_shrunk_by_the_papers_offset():
    (kernel,) = shrink(box(0, 0, 400, 40))
    assert kernel.min(axis=0) == pytest.approx([400 * 40 * (1 - 0.6**2) / 880] * 2, abs=0.1)


@pytest.mark.parametrize(("degrees", "bend"), [(0, 0), (5, 0), (0, 25), (-8, 15)])
def test_kernels_give_their_lines_back_and_a_known_curve_is_straightened(degrees, bend):
    sheet = ruled_sheet().warped(degrees, bend, wavelength=500)
    size = [side // 4 * 4 for side in sheet.image.shape]
    found = sorted(find_bands(kernel_map(sheet.bands, *size), 10), key=lambda band: -band.length)
    assert len(found) == 2
    for band, true in zip(found, sheet.bands, strict=True):
        assert overlap(band, true) > 0.85
        assert overlap(band_of(true.outline), true) > 0.7
        grid = band.grid(40, 400) - 0.5
        ink = (
            255.0 - cv2.remap(sheet.image, grid[..., 0], grid[..., 1], cv2.INTER_LINEAR)[:, 10:-10]
        )
        assert np.arange(40) @ ink / ink.sum(axis=0) == pytest.approx(19.5, abs=3)


def test_points_in_any_order_become_a_path_from_left_to_right():
    arc = np.column_stack([-np.cos(np.linspace(0, 3, 15)), np.sin(np.linspace(0, 3, 15))])
    for seed in range(20):
        assert np.array_equal(in_order(np.random.default_rng(seed).permutation(arc)), arc)


def test_closing_gaps_moves_the_outlines_with_the_ink():
    sheet = Sheet(ruled_sheet().image, [box(20, 50, 620, 70), box(20, 90, 420, 110)]).denser(0.2)
    assert len(sheet.image) < 80
    assert all(sheet.image[round(band.middle[0, 1]), 30] == 0 for band in sheet.bands)


def test_pieces_are_grouped_from_left_to_right():
    true = [box(0, 0, 100, 10), box(0, 20, 100, 30), box(0, 40, 100, 50)]
    found = [box(60, 0, 100, 10), box(0, 70, 50, 80), box(0, 18, 90, 28), box(0, 0, 50, 10)]
    assert group(found, true) == [[3, 0], [2], [], [1]]


def test_a_thin_bridge_does_not_join_two_lines():
    kernels = kernel_map(ruled_sheet().bands, 160, 640)
    kernels[15:25, 50] = 1
    assert sorted(round(band.length, -2) for band in find_bands(kernels, 10)) == [400, 600]


def test_faint_writing_is_not_trimmed_away():
    faint = np.maximum(ruled_sheet().image, 210)
    assert Sheet(faint, []).trimmed()[0].image.shape == (44 + 16, 600 + 16)


def test_a_stop_in_the_gap_of_a_joined_line_is_no_line():
    bands = [box(0, 0, 300, 40), box(340, 0, 700, 40), box(312, 24, 324, 36)]
    assert [band.box for band in join_bands(bands)] == [(0, 0, 700, 40)]
