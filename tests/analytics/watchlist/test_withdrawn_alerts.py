"""How `alerts --withdrawn` prints."""

from structcredit import alerts
from tests.analytics.alerts.panels import firm, piecewise, run_alerts, store

SPIKE = piecewise((0.001, 58), (0.15, 2))


def test_a_withdrawn_alert_is_listed_with_its_reason_and_time(tmp_path, cli):
    def printed_after(pd_empirical):
        store(tmp_path, firm(pd_empirical=pd_empirical))
        run_alerts(tmp_path)
        return " ".join(cli("alerts", "--withdrawn", "--out", tmp_path).out.split())

    assert printed_after(SPIKE) == "There are no withdrawn alerts."
    assert cli("alerts", "--withdrawn", "--out", tmp_path, "--json").json == []

    text = printed_after(0.001)
    (stored,) = alerts(out=tmp_path, withdrawn=True).to_dict("records")
    minute = stored["withdrawn_at"][:16].replace("T", " ")
    assert stored["message"] in text and stored["withdrawal_reason"] in text
    assert text.endswith(f"It was withdrawn at {minute} UTC.")
    (record,) = cli("alerts", "--withdrawn", "--out", tmp_path, "--json").json
    assert record["withdrawn_at"] == stored["withdrawn_at"]
    assert "There are no alerts." in cli("alerts", "--out", tmp_path).out

    assert printed_after(SPIKE).endswith("UTC, and later held again.")
