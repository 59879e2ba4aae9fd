"""The rules of the steps that test/rule_campaign.py switches off, in the form of `rules`."""

AGREEMENT = "../../protocol/agreement.py"
STEPS, LEADING, SESSION = "rounds/steps.py", "rounds/step_leading.py", "rounds/session.py"

# fmt: off
STEP_RULES = [
    (AGREEMENT, "max(self.promised, ballot)", "ballot", "no_order_of"),
    (AGREEMENT, "else self.endorsed", "else NO_BALLOT", "no_order_of"),
    (AGREEMENT, "is_majority(endorsements, members)", "endorsements", "no_order_of"),
    (AGREEMENT, "vote.endorsed == ballot for", "True for", "no_order_of"),
    (AGREEMENT, "not is_majority(len(votes), members) or ", "", "no_order_of"),
    (AGREEMENT, " or any(vote.endorsed > proposed for vote in votes)", "", "no_order_of"),
    (AGREEMENT, "if proposed != NO_BALLOT:", "if False:", "no_order_of"),
    (AGREEMENT, "if all_patient:", "if len(votes) == members:", "no_order_of"),
    (AGREEMENT, "Move.WAIT if may_be_decided else ", "", "no_order_of"),
]
