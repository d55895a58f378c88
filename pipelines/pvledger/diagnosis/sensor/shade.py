from pvledger.diagnosis.record import Outcome, Record


def sensor_shade(record: Record) -> Outcome:
    return Outcome(record, [])
