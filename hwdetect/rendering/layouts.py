"""The columns of every table. Scripts rely on them, so new ones go at the end and none is taken away."""

from hwdetect.rendering.table import Layout

OUTCOMES = Layout("file status format records skipped sessions packets bytes attacks error")
SERVICES = Layout("service sessions packets bytes attacks first last points")
SERIES = Layout("timestamp service metric value attacks")
SOURCES = Layout("id path format records skipped first last", "id format records first last path")
EXPORTERS = Layout(
    "exporter last_heard flows_per_second sampling clock_offset repeated",
    "exporter last_heard=heard flows_per_second=flows/s sampling=1-in clock_offset=clock(s)",
)
WINDOWS = Layout("id start end service note every")
MUTES = Layout("id source destination service until note")
SETTINGS = Layout("setting value origin")

MODELS = Layout(
    """service metric interval model alpha beta gamma delta mae mse mape grade mape_zeros phi season
    second_season search loss evaluations classic offset ssa_window components points
    train_start train_end reason naive_mae relative_mae""",
    "service metric interval=step model alpha=α beta=β gamma=γ delta=δ phi=φ ssa_window=window mae=MAE",
)
COMPONENTS = Layout("service metric kind period share eigenvectors")
FORECAST = Layout("timestamp service metric expected lower upper")

SUMMARY = Layout(
    """service metric model points anomalies p_anomaly p_normal p_normal_given_anomaly p_anomaly_given_normal
    credible_low credible_high pairs pairs_anomaly pairs_normal pairs_anomaly_after_normal interval learning
    attack_points attack_alerts p_attack p_alert_given_attack p_alert_given_no_attack p_attack_given_alert
    p_attack_given_no_alert"""
)
INCIDENTS = Layout(
    """start end raised services direction observed expected score metric bound band kind sources
    destinations ports clients explanation outcome severity muted target origin protocol peak_bps peak_pps impact"""
)
POINTS = Layout(
    """timestamp service metric observed expected lower upper score anomaly band state attacks alert_lower
    alert_upper reason""",
    "timestamp service metric observed expected lower upper score anomaly",
)

ERRORS = Layout(
    """service metric model search evaluations train_end points mae mse mape grade naive_mae naive_mse naive_mape
    horizon_mae horizon_mape naive_horizon_mae naive_horizon_mape""",
    "service metric mae=MAE naive_mae=naive mape=MAPE% naive_mape=naive% horizon_mae=far naive_horizon_mae=naive",
    "Forecast errors on held-back data",
    "Errors are one step ahead; 'far' ones are forecast from the end of training. Naive repeats the last season.",
)
COMPARISON = ERRORS._replace(
    in_terminal="service model search evaluations=tried mae=MAE naive_mae=naive mape=MAPE% horizon_mae=far",
    title="Models and searches side by side",
)
ADHANI = Layout(
    """service metric train_start train_end alpha beta gamma k points accuracy always_normal one_step_accuracy
    p_anomaly p_normal p_normal_given_anomaly p_anomaly_given_normal paper_ratio""",
    """service train_end=week k accuracy always_normal=all-normal p_anomaly=P(A)
    p_anomaly_given_normal=P(A|B) paper_ratio=ratio""",
    "Two weeks to forecast one",
    "The ratio is the paper's 0.5·P(A)/P(B), which is not a probability. P(A|B) is counted.",
)

_SCORES = """attacks attacks_found bursts bursts_found incidents false_alarms precision false_alarms_per_day
    time_in_alarm median_delay_seconds"""
_SCORES_IN_TERMINAL = """bursts bursts_found=found incidents precision false_alarms_per_day=false/day
    time_in_alarm=in-alarm median_delay_seconds=delay(s)"""
ALERTS = Layout(f"start end {_SCORES}", _SCORES_IN_TERMINAL)
TRADEOFF = Layout(f"k {_SCORES}", f"k {_SCORES_IN_TERMINAL}", "The trade-off as k varies")
ATTACKS = Layout(
    "attack attacks attacks_found bursts bursts_found peak_sessions median_delay_seconds rate_can_show",
    "attack attacks attacks_found=found bursts bursts_found=found peak_sessions=peak median_delay_seconds=delay(s)",
    "Attacks by name",
)
KINDS = Layout("attack flood distributed_flood scan crowd reflection surge transfer", title="Kinds against labels")
