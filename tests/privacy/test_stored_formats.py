"""What a release has stored of budgets, groups and signatures still opens."""

import shutil
from pathlib import Path

import heartrelay
from heartrelay_client.device.ledger import Ledger
from heartrelay_server.study.stored_groups import stored_groups
from heartrelay_shared.privacy.groups import parties_of

SAMPLES = Path(__file__).parents[1] / "samples"


def test_a_ledger():
    assert Ledger(SAMPLES / "format-1").spent() == 1


def test_a_studys_groups(tmp_path):
    shutil.copy(SAMPLES / "format-1/groups.json", tmp_path)
    groups = stored_groups(tmp_path)
    assert groups.begin_training(list("abcde")) == 0
    five = parties_of((groups.id_of(name), 1, 3, 1) for name in "abcde")
    assert len(groups.largest_allowed(five)) == 3


def test_a_signed_invitation_with_an_epsilon():
    terms = heartrelay.consent(SAMPLES / "format-2/signed-invitation.json")
    assert len(terms.authority) == 29
    assert "ε = 1 and δ = 1e-06" in terms.approved["privacy"]
