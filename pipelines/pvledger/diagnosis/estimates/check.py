from pvledger.diagnosis.record import Outcome, Record


def estimates(record: Record) -> Outcome:
    return Outcome(record, [])
