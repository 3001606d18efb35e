"""A user's overrides still work in the bundled specs whose operations share phases."""

import syndrome

OTHER_MESSAGE = """import radon_r
extend Server:
    override on PutData(t: Tag, v: Value, urgent: bool) from Client c:
        store(t, v)
        reply
extend Client:
    override operation write(v: Value):
        await put_quorum of Server.PutData(Tag(1, self), v, true)
    override operation read() -> Value:
        return max(await majority of Server.QueryTagData())[1]
"""
NO_PUT = """import radon_r
extend Client:
    override def put_data_phase(t: Tag, v: Value):
        pass
"""


def verdict(folder, text):
    (folder / "mine.syn").write_text(text)
    settings = {"N": 2, "workload": "w;r", "crashes": 0}
    return syndrome.check(folder / "mine.syn", set=settings, properties=["atomic"], workers=1).verdict


def test_a_message_can_be_replaced_together_with_the_operations_that_send_it(tmp_path):
    assert verdict(tmp_path, OTHER_MESSAGE) == "holds"


def test_a_phase_can_be_replaced_for_both_operations(tmp_path):
    assert verdict(tmp_path, NO_PUT) == "violated"
