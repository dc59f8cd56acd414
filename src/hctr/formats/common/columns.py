"""Which columns of a table hold the image, its text and its writer: by titles and by values."""

import logging
import re
from collections.abc import Sequence

from hctr.alphabet import is_cjk
from hctr.errors import DataError, suggest
from hctr.formats.common.image_lookup import is_image
from hctr.storage.data_files import DataFile

SAMPLED_ROWS = 200
TEXT_COLUMN = "text column"
"""The key in a file's memo of the column that the user chose."""
_TITLES = {
    "name": "path file filename filepath image imagepath imagefile imagename img imgpath imgname "
    "imageurl url picture fname 图片名称 图片 图像 文件 文件名 路径 图片路径 图片名 name id",
    "text": "text transcription transcript groundtruth gt truth label labels words sentence "
    "caption 文本 文字 标签 内容 标注",
    "prediction": "prediction predictions predicted pred hypothesis hyp output 预测 识别结果",
    "writer": "writer writerid author 书写者 书写人 作者",
    "other": "split set subset category class classid type source index width height size score "
    "confidence edits date note notes comment 类别 类型 分类 序号 编号 备注 来源 日期",
}
_HOW_TO_CHOOSE = "Name it in ingest.text_column, or with --text-column."
log = logging.getLogger(__name__)


def _plain(title: str) -> str:
    return re.sub(r"[\W_]", "", title.casefold())


def known_titles(titles: Sequence[str]) -> dict[str, list[int]]:
    """For each kind of column, those whose titles are of that kind, the likeliest first."""
    plain = list(map(_plain, titles))
    return {
        kind: [plain.index(word) for word in words.split() if word in plain]
        for kind, words in _TITLES.items()
    }


def chosen_column(file: DataFile, titles: Sequence[str]) -> int | None:
    wanted, plain = _plain(file.memo.get(TEXT_COLUMN) or ""), list(map(_plain, titles))
    return plain.index(wanted) if wanted and wanted in plain else None


def choose_columns(
    file: DataFile,
    titles: Sequence[str],
    rows: Sequence[Sequence[str]],
    predictions: bool = False,
    image: int | None = None,
) -> dict[str, int]:
    """`rows` are the first few. `image` is the column that holds the images themselves, if any."""
    known = known_titles(titles)
    values = [[row[i].strip() for row in rows if len(row) > i] for i in range(len(titles))]
    values = [list(filter(None, own)) for own in values]
    paths = [i for i, own in enumerate(values) if 2 * sum(map(_is_path, own)) > len(own)]
    names = [image] if image is not None else [i for i in known["name"] if i in paths]
    if not (names := names or paths or known["name"]):
        raise DataError(f"{file.label}: none of its columns names images. Call that one `path`.")
    text = chosen_column(file, titles)
    if text is None and predictions and known["prediction"]:
        text = known["prediction"][0]
    if text is None:
        taken = {*names, *paths, *(i for own in known.values() for i in own)}
        untitled = [i for i, own in enumerate(values) if i not in taken and own]
        titled = [i for i in known["text"] or known["prediction"] if i not in paths]
        text = _text_column(file, titles, values, titled, untitled)
    writer = {"writer": known["writer"][0]} if known["writer"] else {}
    return {"name": names[0], "text": text} | writer


def _is_path(cell: str) -> bool:
    return is_image(cell.strip('"').partition("?")[0])


def _text_column(
    file: DataFile,
    titles: Sequence[str],
    values: list[list[str]],
    titled: list[int],
    untitled: list[int],
) -> int:
    def variety(column: int) -> int:
        """None for numbers beside words: they are classes, sizes or ids."""
        return len(set(values[column])) * any(re.search(r"[^\d.\s-]", x) for x in values[column])

    # A title can mislead, as `label` over a category does, if Chinese stands under another.
    chinese = [i for i in untitled if any(is_cjk(c) for x in values[i] for c in x[:20])]
    most = max(map(variety, titled), default=0)
    rivals = [i for i in chinese if variety(i) >= max(2, 2 * most)] if titled else untitled
    candidates = list({tuple(values[i]): i for i in reversed(titled)}.values())[::-1]
    if most > 1 or not any(len(values[i]) > 1 for i in candidates if variety(i)):
        candidates = [i for i in candidates if 2 * variety(i) > most] or candidates
        candidates = [i for i in candidates if values[i]] or candidates[:1]
    if len(candidates := candidates + rivals) == 1:
        if len(own := values[candidates[0]]) > 2 and len(set(own)) == 1:
            log.warning("%s: every text is '%s'. Is that a category?", file.label, own[0])
        return candidates[0]
    wanted = file.memo.get(TEXT_COLUMN)
    remedy = f"It has no '{wanted}'. {suggest(wanted, titles)}" if wanted else _HOW_TO_CHOOSE
    if candidates:
        first, second, *_ = (titles[i].strip() for i in sorted(candidates))
        raise DataError(f"{file.label}: '{first}' or '{second}' could be the text. {remedy}")
    raise DataError(
        f"{file.label}: none of its columns ({', '.join(titles)}) is titled as a text. Add one "
        f"called `text`, or if one of these is it: {remedy}"
    )
