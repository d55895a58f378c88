# Every table, once. Arrow schemas, Great Expectations suites and docs/reference/tables.md derive from this file.
#
# A gate always checks that the key is unique and filled, that `required` columns are filled, and that a
# column with `values` holds no other. Each entry of `checks` bounds `value`, an expression of the columns
# and the site's rating_kw, in every row. With `per_site`, it bounds one figure for the site instead:
#   count    how many values are not null
#   mean     the mean of those that are not null
#   typical  the median of the distinct positive values, which error codes cannot move
# `imbalance_kwh` is AC energy plus the losses, less the reference energy.

measurements:
  meaning: What the logger wrote, by the hour on its own clock. A partly logged hour is not scaled up.
  key: [site_id, time]
  columns: [site_id, time, poa_kwh_m2, ghi_kwh_m2, dc_kwh, ac_kwh, temp_module_c, temp_air_c, wind_speed_m_s, coverage,
            period_hours]
  meanings:
    poa_kwh_m2: Irradiation on the sensor's plane.
    coverage: Share of the hour for which AC was logged.
  checks:
    - {value: coverage, min: 0, max: 1, action: stop, claim: coverage is a share}
    - value: ac_kwh
      per_site: count
      min: 1
      action: stop
      claim: AC is logged
      advice: Check which column logger.columns.ac names.
    - value: ac_kwh / period_hours / rating_kw
      per_site: typical
      max: 5
      action: stop
      claim: AC fits the rating
      advice: Check rating_kw, and the unit and counter of logger.columns.ac.
    - value: poa_kwh_m2
      per_site: typical
      max: 5
      action: stop
      claim: irradiation is of the sun's size
      advice: Check the unit of logger.columns.poa.
    - value: ac_kwh / period_hours / rating_kw
      min: -0.2
      max: 1.5
      action: warn
      claim: every hour's AC is possible
      advice: The diagnosis deals with these hours.

weather:
  meaning: "Each station's own hours. Source: Japan Meteorological Agency, processed. Values of poor quality are null."
  key: [station_id, time]
  columns:
    [station_id, time, sunshine_h, ghi_kwh_m2, ghi_estimated_kwh_m2, temp_air_c, wind_speed_m_s, precipitation_mm,
     snow_depth_cm, preliminary]
  checks:
    - {value: sunshine_h, min: 0, max: 1, action: stop, claim: an hour has at most an hour of sunshine}
    - {value: ghi_estimated_kwh_m2, min: 0, max: 1.4, action: stop, claim: estimated irradiation is possible}
    - value: sunshine_h * (ghi_estimated_kwh_m2 == 0)
      per_site: mean
      max: 0.02
      action: stop
      claim: the sun does not shine at night
      advice: Check the station's coordinates, and that its files are in Japan's time.

clean:
  meaning: The measurements after diagnosis, on the true clock. Hours logged for at least 75 % are scaled up, the rest are null.
  key: [site_id, time]
  columns: [site_id, time, poa_kwh_m2, dc_kwh, ac_kwh, temp_module_c, "*_origin", clock_shift_min, period_hours]
  meanings:
    poa_kwh_m2: Irradiation on the array, weighted by rating over its planes.
  required: [poa_origin, dc_origin, ac_origin, temp_module_origin]
  checks:
    - value: ac_kwh
      per_site: count
      min: 1
      action: stop
      claim: some AC survives the diagnosis
      advice: Every AC value is an error code, stuck or too patchy. Look at the logger's files.
    - {value: poa_kwh_m2, min: 0, max: 2, action: stop, claim: irradiation is possible}
    - {value: ac_kwh / period_hours / rating_kw, min: -0.5, max: 20, action: stop, claim: AC is possible}
    - {value: temp_module_c, min: -60, max: 110, action: stop, claim: module temperature is possible}
    - {value: clock_shift_min, min: -840, max: 840, action: stop, claim: the clock moves by under 14 hours}

findings:
  meaning: What the diagnosis found. A lasting fault is one row.
  key: [finding_id]
  columns: [finding_id, site_id, kind, channel, start_date, end_date, severity, value, unit, corrected,
            acknowledged, message]
  required: [site_id, kind, start_date, end_date, message]

losses_hourly:
  meaning: The ledger, for each daylight hour that could be evaluated.
  key: [site_id, time]
  columns: [site_id, time, level, poa_kwh_m2, reference_kwh, ac_kwh, performance_ratio, loss_*_kwh]
  required: [reference_kwh, ac_kwh]
  checks:
    - &balance {value: imbalance_kwh, min: -1.0e-6, max: 1.0e-6, action: stop, claim: the books balance}

losses_daily:
  meaning: The ledger by day.
  key: [site_id, date]
  columns:
    [site_id, date, level, coverage, poa_kwh_m2, reference_kwh, ac_kwh, performance_ratio, loss_*_kwh, night_consumption_kwh]
  checks: [*balance]

losses_monthly:
  meaning: The ledger by month, with each loss as a factor too.
  key: [site_id, month]
  columns:
    [site_id, month, level, coverage, poa_kwh_m2, reference_kwh, ac_kwh, performance_ratio, loss_*_kwh, night_consumption_kwh,
     factor_*, expected_kwh, gap_*_kwh]
  required: [reference_kwh, ac_kwh]
  checks:
    - *balance
    - {value: coverage, min: 0, max: 1, action: stop, claim: coverage is a share}
    - value: performance_ratio
      per_site: typical
      max: 2
      action: stop
      claim: the site makes less than twice what the sun offers
      advice: Check rating_kw and the units of AC and irradiation.
    - value: performance_ratio
      max: 1.1
      action: warn
      claim: no month beats the sun
      advice: Check the pyranometer and rating_kw.

events:
  meaning: Outages, snow and curtailment. One lasts across its nights, and across New Year.
  key: [site_id, kind, start_time]
  columns: [site_id, kind, start_time, end_time, ongoing, inverter, lost_kwh, daylight_hours]
  meanings:
    kind: "outage, partial_outage, snow or curtailment."
    lost_kwh: The AC energy that it cost in the hours whose irradiation is known. Null if there are none.
  required: [end_time]

sky_map:
  meaning: Each site's shade by the sun's position, in cells of 5°, from its latest two years. Unseen cells have no row.
  key: [site_id, sun_azimuth, sun_elevation]
  columns: [site_id, sun_azimuth, sun_elevation, shaded_share, lost_kwh]
  meanings:
    lost_kwh: The shading loss in a year with the sun in this cell.
  checks:
    - {value: shaded_share, min: 0, max: 1, action: stop, claim: shade is a share}

sites:
  meaning: The registry, and what the data says of each site.
  key: [site_id]
  columns:
    [site_id, name, latitude, longitude, timezone, rating_kw, tilt, azimuth, planes, inverter_kw, temp_coefficient,
     mounting, method, commissioned, decommissioned, first_date, last_date, station_id, station_distance_km, level,
     fitted_tilt, fitted_azimuth, degradation_pct_per_year, degradation_low_pct_per_year,
     degradation_high_pct_per_year, tariff_per_kwh]
  meanings:
    level: The SV level of the latest month.
  required: [latitude, longitude, rating_kw]

lineage:
  meaning: What each year of a site or station was last computed from, by which run and code. A row for each input.
  columns: [site_id, station_id, year, stage, run_id, version, start_date, end_date, file_name, archive_path, input_year]
  meanings:
    site_id: The site. Null in a station's row.
    station_id: At `weather`, the station itself. At `diagnose`, one that the site may draw on; null for its own data.
    stage: "`ingest` makes measurements, `weather` weather, `diagnose` clean and findings, `evaluate` the losses."
    start_date: First day of the year that the tables show from this run. Later than 1 January only after --from.
    end_date: Last such day. Both are null if --from and --to left out the whole year.

site_runs:
  meaning: How each stage of each run went for each site. A bad file has a row of its own.
  columns: [run_id, logged_at, site_id, station_id, stage, status, stopped, message, version]
  meanings:
    site_id: The site. Null in a station's row.
    station_id: The station, in the row of one that failed or has a warning.
    message: Why it failed or was quarantined, or a gate's warning.
