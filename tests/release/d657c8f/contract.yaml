# Written by scripts/record_release.py.
commands:
  demo:
    required arguments: 1
    required flags: ''
    arguments:
      1:
        name: DIR
    flags:
      --workers: {}
  init:
    required arguments: 1
    required flags: ''
    arguments:
      1:
        name: DIR
    flags: {}
  inspect:
    required arguments: 1
    required flags: ''
    arguments:
      1:
        name: FILE
    flags:
      --timezone:
        default: Asia/Tokyo
      --rating-kw: {}
      --set:
        repeatable: true
  run:
    required arguments: 1
    required flags: ''
    arguments:
      1:
        name: FLEET
    flags:
      --from: {}
      --to: {}
      --site:
        repeatable: true
      --offline:
        switch: true
        variable: PVLEDGER_OFFLINE
      --out: {}
      --workers: {}
      --scheduler:
        variable: PVLEDGER_SCHEDULER
  status:
    required arguments: 1
    required flags: ''
    arguments:
      1:
        name: FLEET
    flags: {}
  query:
    required arguments: 2
    required flags: ''
    arguments:
      1:
        name: FLEET
      2:
        name: SQL
    flags:
      --format:
        choices:
        - table
        - csv
        - json
        default: table
  report:
    required arguments: 1
    required flags: ''
    arguments:
      1:
        name: FLEET
    flags:
      --language:
        choices:
        - en
        - ja
  export:
    required arguments: 2
    required flags: ''
    arguments:
      1:
        name: FLEET
      2:
        name: FILE.xlsx
    flags:
      --sql: {}
  predict:
    required arguments: 1
    required flags: ''
    arguments:
      1:
        name: FLEET
    flags:
      --site:
        repeatable: true
      --factors:
        choices:
        - default
        - jis
        - fleet
        default: default
      --annual:
        switch: true
      --daily:
        repeatable: true
      --offline:
        switch: true
        variable: PVLEDGER_OFFLINE
      --out: {}
      --format:
        choices:
        - table
        - csv
        - json
        default: table
  study:
    control:
      required arguments: 1
      required flags: --site
      arguments:
        1:
          name: FLEET
      flags:
        --site: {}
        --module:
          default: flat
        --data: {}
        --offline:
          switch: true
          variable: PVLEDGER_OFFLINE
        --out: {}
        --format:
          choices:
          - table
          - csv
          - json
          default: table
    wiring:
      required arguments: 1
      required flags: --site
      arguments:
        1:
          name: FLEET
      flags:
        --site: {}
        --module:
          default: flat
        --data: {}
        --offline:
          switch: true
          variable: PVLEDGER_OFFLINE
        --out: {}
        --format:
          choices:
          - table
          - csv
          - json
          default: table
    planes:
      required arguments: 1
      required flags: --site
      arguments:
        1:
          name: FLEET
      flags:
        --site: {}
        --picture: {}
        --daily:
          repeatable: true
        --offline:
          switch: true
          variable: PVLEDGER_OFFLINE
        --out: {}
        --format:
          choices:
          - table
          - csv
          - json
          default: table
fleet.yaml:
  sites:
    required: arrays id latitude longitude
  sites.id: {}
  sites.name: {}
  sites.latitude: {}
  sites.longitude: {}
  sites.timezone:
    default: Asia/Tokyo
  sites.arrays:
    required: azimuth rating_kw tilt
  sites.arrays.tilt: {}
  sites.arrays.azimuth: {}
  sites.arrays.rating_kw: {}
  sites.sensor:
    required: azimuth tilt
  sites.sensor.tilt: {}
  sites.sensor.azimuth: {}
  sites.temp_coefficient:
    default: -0.41
  sites.inverter_kw: {}
  sites.mounting:
    default: roof
    choices:
    - rack
    - roof
    - integrated
  sites.commissioned: {}
  sites.decommissioned: {}
  sites.ac_voltage_limit: {}
  sites.dc_resistance_ohm: {}
  sites.dc_loss_pct: {}
  sites.shade_allowance_pct: {}
  sites.downtime_allowance_pct: {}
  sites.tariff_per_kwh: {}
  sites.method:
    default: robust
    choices:
    - robust
    - published
  sites.station: {}
  sites.logger:
    required: ''
  sites.logger.source: {}
  sites.logger.user_env: {}
  sites.logger.password_env: {}
  sites.logger.token_env: {}
  sites.logger.key_file_env: {}
  sites.logger.known_hosts:
    default: ~/.ssh/known_hosts
  sites.logger.access_key_env: {}
  sites.logger.secret_key_env: {}
  sites.logger.endpoint_env: {}
  sites.logger.ignore: {}
  sites.logger.stamp:
    choices:
    - start
    - end
    - instant
  sites.logger.time: {}
  sites.logger.time_format: {}
  sites.logger.decimal:
    choices:
    - .
    - ','
  sites.logger.where: {}
  sites.logger.columns:
    choices:
    - poa
    - ghi
    - dc
    - ac
    - temp_module
    - temp_air
    - wind_speed
    - dc_voltage
    - dc_current
    - ac_voltage
    required: name
  sites.logger.columns.name: {}
  sites.logger.columns.unit: {}
  sites.logger.columns.counter: {}
  sites.no_repair:
    choices:
    - clock_shift
    - thermocouple_reversed
    - polarity_reversed
    - stuck
    - contradiction
    - sensor_misaligned
    - array_orientation
    - sensor_shading
    - sensor_sensitivity
    - sensor_soiling
  sites.corrections:
    required: kind
  sites.corrections.start_date:
    default: '0001-01-01'
  sites.corrections.end_date:
    default: '9999-12-31'
  sites.corrections.kind:
    choices:
    - clock_shift
    - sensor_sensitivity
    - meter_scale
    - polarity_reversed
    - thermocouple_reversed
  sites.corrections.value: {}
  sites.corrections.channel:
    default: ac
    choices:
    - ac
    - dc
  sites.exclude:
    required: ''
  sites.exclude.start_date:
    default: '0001-01-01'
  sites.exclude.end_date:
    default: '9999-12-31'
  sites.exclude.channel:
    choices:
    - poa
    - ghi
    - dc
    - ac
    - temp_module
    - temp_air
    - wind_speed
    - dc_voltage
    - dc_current
    - ac_voltage
  sites.exclude.note: {}
  sites.acknowledged:
    required: kind
  sites.acknowledged.start_date:
    default: '0001-01-01'
  sites.acknowledged.end_date:
    default: '9999-12-31'
  sites.acknowledged.kind:
    choices:
    - clock_shift
    - thermocouple_reversed
    - polarity_reversed
    - stuck
    - contradiction
    - sensor_misaligned
    - array_orientation
    - sensor_shading
    - sensor_sensitivity
    - sensor_soiling
    - outliers
    - gap
    - no_station
    - rating_suspect
    - low_performance
  sites.acknowledged.note: {}
  sites.changes:
    required: start_date
  sites.changes.start_date: {}
  sites.changes.arrays:
    required: azimuth rating_kw tilt
  sites.changes.arrays.tilt: {}
  sites.changes.arrays.azimuth: {}
  sites.changes.arrays.rating_kw: {}
  sites.changes.sensor:
    required: azimuth tilt
  sites.changes.sensor.tilt: {}
  sites.changes.sensor.azimuth: {}
  sites.changes.inverter_kw: {}
  sites.changes.temp_coefficient: {}
  sites.changes.note: {}
  stations:
    required: id latitude longitude
  stations.id: {}
  stations.name: {}
  stations.latitude: {}
  stations.longitude: {}
  stations.files: {}
  archive:
    default: archive
  warehouse:
    default: warehouse
  jma:
    required: ''
  jma.download_url:
    default: https://www.data.jma.go.jp/risk/obsdl/
  jma.live_url:
    default: https://www.jma.go.jp/bosai/amedas/
  jma.pause_s:
    default: 4
  language:
    default: en
    choices:
    - en
    - ja
  currency:
    default: JPY
  max_failed_share:
    default: 0.2
  webhook_env: {}
python:
  InputError:
    is a:
    - PvledgerError
    - Exception
  PvledgerError:
    is a:
    - Exception
  UsageError:
    is a:
    - PvledgerError
    - Exception
  analyse:
    required: data site
    positions:
      1: data
      2: site
      3: weather
    defaults:
      weather: None
  read:
    required: folder table
    positions:
      1: folder
      2: table
    defaults: {}
  run:
    required: folder
    positions:
      1: folder
    defaults:
      out: None
      start: None
      end: None
      sites: ()
      offline: 'False'
      workers: None
      scheduler: None
messages:
  run summary:
    run_id: {}
    version: {}
    first_step_ended_at: {}
    ended_at: {}
    from: {}
    to: {}
    offline: {}
    error: {}
    sites: {}
    failed_sites: {}
    too_many_failed: {}
    states:
      ok: {}
      quarantined: {}
      failed: {}
      unfinished: {}
    failures:
      site_id: {}
      station_id: {}
      stage: {}
      status: {}
      message: {}
    gate_pages: {}
    new_findings_count: {}
    new_findings:
      finding_id: {}
      site_id: {}
      kind: {}
      channel: {}
      start_date: {}
      end_date: {}
      severity: {}
      value: {}
      unit: {}
      corrected: {}
      acknowledged: {}
      message: {}
    stale_sites:
      site_id: {}
      last_date: {}
      silent_days: {}
      new: {}
    webhook:
      state: {}
      sent: {}
      waiting: {}
      problem: {}
  webhook:
    text: {}
    run_id: {}
    counts:
      failure: {}
      stale: {}
      finding: {}
dags:
  pvledger_nightly:
    tasks:
    - diagnose
    - evaluate
    - fetch
    - fetch_weather
    - gate_diagnose
    - gate_evaluate
    - gate_ingest
    - gate_weather
    - ingest
    - ingest_weather
    - publish
    - report
    - tell
    - with_or_without_jma
    params: []
    assets:
    - pvledger.clean
    - pvledger.events
    - pvledger.findings
    - pvledger.losses_daily
    - pvledger.losses_hourly
    - pvledger.losses_monthly
    - pvledger.measurements
    - pvledger.sites
    - pvledger.sky_map
    - pvledger.weather
  pvledger_backfill:
    tasks:
    - cut_period
    - cut_sites
    - diagnose
    - evaluate
    - fetch
    - fetch_weather
    - gate_diagnose
    - gate_evaluate
    - gate_ingest
    - gate_weather
    - ingest
    - ingest_weather
    - publish
    - report
    - tell
    - with_or_without_jma
    params:
    - from
    - to
    - sites
    assets:
    - pvledger.clean
    - pvledger.events
    - pvledger.findings
    - pvledger.losses_daily
    - pvledger.losses_hourly
    - pvledger.losses_monthly
    - pvledger.measurements
    - pvledger.sites
    - pvledger.sky_map
    - pvledger.weather
columns:
  clean:
    site_id: VARCHAR
    time: TIMESTAMP WITH TIME ZONE
    poa_kwh_m2: DOUBLE
    dc_kwh: DOUBLE
    ac_kwh: DOUBLE
    temp_module_c: DOUBLE
    poa_origin: VARCHAR
    dc_origin: VARCHAR
    ac_origin: VARCHAR
    temp_module_origin: VARCHAR
    clock_shift_min: DOUBLE
    period_hours: DOUBLE
  events:
    site_id: VARCHAR
    kind: VARCHAR
    start_time: TIMESTAMP WITH TIME ZONE
    end_time: TIMESTAMP WITH TIME ZONE
    ongoing: BOOLEAN
    inverter: VARCHAR
    lost_kwh: DOUBLE
    daylight_hours: DOUBLE
  findings:
    finding_id: VARCHAR
    site_id: VARCHAR
    kind: VARCHAR
    channel: VARCHAR
    start_date: DATE
    end_date: DATE
    severity: VARCHAR
    value: DOUBLE
    unit: VARCHAR
    corrected: BOOLEAN
    acknowledged: BOOLEAN
    message: VARCHAR
  fleet_reliability:
    observed_sites: INTEGER
    observed_years: DOUBLE
    operating_years: DOUBLE
    outages: INTEGER
    partial_outages: INTEGER
    repairs: INTEGER
    repair_hours: DOUBLE
    mtbf_years: DOUBLE
    mtbf_outage_years: DOUBLE
    mtbf_partial_years: DOUBLE
    mttr_hours: DOUBLE
    availability_time: DOUBLE
    availability_energy: DOUBLE
    ac_kwh: DOUBLE
    lost_kwh: DOUBLE
  lineage:
    site_id: VARCHAR
    station_id: VARCHAR
    year: INTEGER
    stage: VARCHAR
    run_id: VARCHAR
    version: VARCHAR
    start_date: DATE
    end_date: DATE
    file_name: VARCHAR
    archive_path: VARCHAR
    input_year: INTEGER
  losses_daily:
    site_id: VARCHAR
    date: DATE
    level: INTEGER
    coverage: DOUBLE
    poa_kwh_m2: DOUBLE
    reference_kwh: DOUBLE
    ac_kwh: DOUBLE
    performance_ratio: DOUBLE
    loss_shading_kwh: DOUBLE
    loss_angle_kwh: DOUBLE
    loss_other_kwh: DOUBLE
    loss_mismatch_kwh: DOUBLE
    loss_dc_circuit_kwh: DOUBLE
    loss_temperature_kwh: DOUBLE
    loss_standby_kwh: DOUBLE
    loss_inverter_kwh: DOUBLE
    loss_outage_kwh: DOUBLE
    loss_snow_kwh: DOUBLE
    loss_clipping_kwh: DOUBLE
    loss_curtailment_kwh: DOUBLE
    loss_unattributed_kwh: DOUBLE
    night_consumption_kwh: DOUBLE
  losses_hourly:
    site_id: VARCHAR
    time: TIMESTAMP WITH TIME ZONE
    level: INTEGER
    poa_kwh_m2: DOUBLE
    reference_kwh: DOUBLE
    ac_kwh: DOUBLE
    performance_ratio: DOUBLE
    loss_shading_kwh: DOUBLE
    loss_angle_kwh: DOUBLE
    loss_other_kwh: DOUBLE
    loss_mismatch_kwh: DOUBLE
    loss_dc_circuit_kwh: DOUBLE
    loss_temperature_kwh: DOUBLE
    loss_standby_kwh: DOUBLE
    loss_inverter_kwh: DOUBLE
    loss_outage_kwh: DOUBLE
    loss_snow_kwh: DOUBLE
    loss_clipping_kwh: DOUBLE
    loss_curtailment_kwh: DOUBLE
    loss_unattributed_kwh: DOUBLE
  losses_monthly:
    site_id: VARCHAR
    month: DATE
    level: INTEGER
    coverage: DOUBLE
    poa_kwh_m2: DOUBLE
    reference_kwh: DOUBLE
    ac_kwh: DOUBLE
    performance_ratio: DOUBLE
    loss_shading_kwh: DOUBLE
    loss_angle_kwh: DOUBLE
    loss_other_kwh: DOUBLE
    loss_mismatch_kwh: DOUBLE
    loss_dc_circuit_kwh: DOUBLE
    loss_temperature_kwh: DOUBLE
    loss_standby_kwh: DOUBLE
    loss_inverter_kwh: DOUBLE
    loss_outage_kwh: DOUBLE
    loss_snow_kwh: DOUBLE
    loss_clipping_kwh: DOUBLE
    loss_curtailment_kwh: DOUBLE
    loss_unattributed_kwh: DOUBLE
    night_consumption_kwh: DOUBLE
    factor_shading: DOUBLE
    factor_angle: DOUBLE
    factor_other: DOUBLE
    factor_mismatch: DOUBLE
    factor_dc_circuit: DOUBLE
    factor_temperature: DOUBLE
    factor_standby: DOUBLE
    factor_inverter: DOUBLE
    factor_outage: DOUBLE
    factor_snow: DOUBLE
    factor_clipping: DOUBLE
    factor_curtailment: DOUBLE
    factor_unattributed: DOUBLE
    expected_kwh: DOUBLE
    gap_weather_kwh: DOUBLE
    gap_system_kwh: DOUBLE
    gap_unlogged_kwh: DOUBLE
  losses_sv:
    site_id: VARCHAR
    month: DATE
    level: INTEGER
    coverage: DOUBLE
    poa_kwh_m2: DOUBLE
    reference_kwh: DOUBLE
    ac_kwh: DOUBLE
    performance_ratio: DOUBLE
    loss_shading_kwh: DOUBLE
    loss_angle_kwh: DOUBLE
    loss_other_kwh: DOUBLE
    loss_mismatch_kwh: DOUBLE
    loss_dc_circuit_kwh: DOUBLE
    loss_temperature_kwh: DOUBLE
    loss_standby_kwh: DOUBLE
    loss_inverter_kwh: DOUBLE
    loss_unattributed_kwh: DOUBLE
  losses_yearly:
    site_id: VARCHAR
    year: INTEGER
    level: INTEGER
    months: INTEGER
    coverage: DOUBLE
    reference_kwh: DOUBLE
    ac_kwh: DOUBLE
    performance_ratio: DOUBLE
    performance_ratio_25c: DOUBLE
    final_yield_h: DOUBLE
    reference_yield_h: DOUBLE
    loss_shading_kwh: DOUBLE
    loss_angle_kwh: DOUBLE
    loss_other_kwh: DOUBLE
    loss_mismatch_kwh: DOUBLE
    loss_dc_circuit_kwh: DOUBLE
    loss_temperature_kwh: DOUBLE
    loss_standby_kwh: DOUBLE
    loss_inverter_kwh: DOUBLE
    loss_outage_kwh: DOUBLE
    loss_snow_kwh: DOUBLE
    loss_clipping_kwh: DOUBLE
    loss_curtailment_kwh: DOUBLE
    loss_unattributed_kwh: DOUBLE
  measurements:
    site_id: VARCHAR
    time: TIMESTAMP WITH TIME ZONE
    poa_kwh_m2: DOUBLE
    ghi_kwh_m2: DOUBLE
    dc_kwh: DOUBLE
    ac_kwh: DOUBLE
    temp_module_c: DOUBLE
    temp_air_c: DOUBLE
    wind_speed_m_s: DOUBLE
    coverage: DOUBLE
    period_hours: DOUBLE
  ranking:
    site_id: VARCHAR
    name: VARCHAR
    rank: INTEGER
    main_cause: VARCHAR
    ongoing_event: VARCHAR
    at_stake_kwh: DOUBLE
    at_stake_money: DOUBLE
    recoverable_kwh: DOUBLE
    recoverable_money: DOUBLE
    open_findings: INTEGER
    doubtful: BOOLEAN
    rating_kw: DOUBLE
    level: INTEGER
    last_date: DATE
    months: INTEGER
    coverage: DOUBLE
    ac_kwh: DOUBLE
    reference_kwh: DOUBLE
    performance_ratio: DOUBLE
    performance_ratio_25c: DOUBLE
    final_yield_h: DOUBLE
    reference_yield_h: DOUBLE
    k_rank: INTEGER
    neighbour_ratio: DOUBLE
    share_shading: DOUBLE
    share_angle: DOUBLE
    share_other: DOUBLE
    share_mismatch: DOUBLE
    share_dc_circuit: DOUBLE
    share_temperature: DOUBLE
    share_standby: DOUBLE
    share_inverter: DOUBLE
    share_outage: DOUBLE
    share_snow: DOUBLE
    share_clipping: DOUBLE
    share_curtailment: DOUBLE
    share_unattributed: DOUBLE
    rank_shading: INTEGER
    rank_angle: INTEGER
    rank_other: INTEGER
    rank_mismatch: INTEGER
    rank_dc_circuit: INTEGER
    rank_temperature: INTEGER
    rank_standby: INTEGER
    rank_inverter: INTEGER
    rank_outage: INTEGER
    rank_snow: INTEGER
    rank_clipping: INTEGER
    rank_curtailment: INTEGER
    rank_unattributed: INTEGER
  reliability:
    site_id: VARCHAR
    name: VARCHAR
    observed_years: DOUBLE
    operating_years: DOUBLE
    outages: INTEGER
    partial_outages: INTEGER
    repairs: INTEGER
    repair_hours: DOUBLE
    mtbf_years: DOUBLE
    mtbf_outage_years: DOUBLE
    mtbf_partial_years: DOUBLE
    mttr_hours: DOUBLE
    availability_time: DOUBLE
    availability_energy: DOUBLE
    ac_kwh: DOUBLE
    lost_kwh: DOUBLE
  sites:
    site_id: VARCHAR
    name: VARCHAR
    latitude: DOUBLE
    longitude: DOUBLE
    timezone: VARCHAR
    rating_kw: DOUBLE
    tilt: DOUBLE
    azimuth: DOUBLE
    planes: INTEGER
    inverter_kw: DOUBLE
    temp_coefficient: DOUBLE
    mounting: VARCHAR
    method: VARCHAR
    commissioned: DATE
    decommissioned: DATE
    first_date: DATE
    last_date: DATE
    station_id: VARCHAR
    station_distance_km: DOUBLE
    level: INTEGER
    fitted_tilt: DOUBLE
    fitted_azimuth: DOUBLE
    degradation_pct_per_year: DOUBLE
    degradation_low_pct_per_year: DOUBLE
    degradation_high_pct_per_year: DOUBLE
    tariff_per_kwh: DOUBLE
  site_runs:
    run_id: VARCHAR
    logged_at: TIMESTAMP WITH TIME ZONE
    site_id: VARCHAR
    station_id: VARCHAR
    stage: VARCHAR
    status: VARCHAR
    stopped: BOOLEAN
    message: VARCHAR
    version: VARCHAR
  sky_map:
    site_id: VARCHAR
    sun_azimuth: DOUBLE
    sun_elevation: DOUBLE
    shaded_share: DOUBLE
    lost_kwh: DOUBLE
  weather:
    station_id: VARCHAR
    time: TIMESTAMP WITH TIME ZONE
    sunshine_h: DOUBLE
    ghi_kwh_m2: DOUBLE
    ghi_estimated_kwh_m2: DOUBLE
    temp_air_c: DOUBLE
    wind_speed_m_s: DOUBLE
    precipitation_mm: DOUBLE
    snow_depth_cm: DOUBLE
    preliminary: BOOLEAN
