from pvledger.diagnosis.record import Outcome, Record


def clock(record: Record) -> Outcome:
    return Outcome(record, [])
