from pvledger.diagnosis.record import Outcome, Record


def planes(record: Record) -> Outcome:
    return Outcome(record, [])
