"""A checkpoint of a bundled spec resumes in later releases, although the spec's text has changed."""

import hashlib
import shutil
from pathlib import Path

import pytest

import syndrome
from syndrome.api.check import EARLIER_EDITION
from syndrome.lang.editions import ARCHIVES, text_in_edition
from syndrome.lang.sources import BUNDLED

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"
CHECKPOINT = FIXTURES / "bundled-e8ceba2" / "causalec-five"


@pytest.mark.parametrize("release", [path.stem for path in ARCHIVES.glob("*.zip")])
def test_every_text_of_a_release_can_still_be_had(release):
    for line in (FIXTURES / f"bundled-{release}" / "texts.sha256").read_text().splitlines():
        digest, name = line.split()
        text = text_in_edition(ARCHIVES / f"{release}.zip", BUNDLED / name)
        advice = f"add `git show {release}:specs/{name}` to {release}.zip, as {name}"
        assert hashlib.sha256(text.encode()).hexdigest() == digest, advice


def test_a_checkpoint_of_the_first_causalec_resumes_and_says_what_it_checked(tmp_path):
    saved = shutil.copytree(CHECKPOINT, tmp_path / "saved")
    options = {"config": "five", "workers": 1, "resume": saved, "checkpoint": saved}
    assert syndrome.check("causalec", max_states=2000, **options).verdict == "incomplete"
    result = syndrome.check("causalec", **options)
    assert (result.verdict, result.states) == ("holds", 9696)
    assert EARLIER_EDITION in result.notes


def test_a_users_changed_copy_is_not_swapped_for_the_earlier_text(tmp_path):
    copy = tmp_path / "causalec.syn"
    copy.write_text((BUNDLED / "causalec.syn").read_text(encoding="utf-8") + "invariant no: false\n", "utf-8")
    with pytest.raises(syndrome.SyndromeError, match="of another spec"):
        syndrome.check(copy, config="five", workers=1, resume=CHECKPOINT)
