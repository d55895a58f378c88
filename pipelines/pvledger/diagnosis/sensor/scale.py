from pvledger.diagnosis.record import Outcome, Record


def sensor_scale(record: Record) -> Outcome:
    return Outcome(record, [])
