"""Heart-rate models learnt across many wearables, with every recording staying on its device.

The names here are the whole public interface. Each loads its code on first use.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "HeartrelayError": "heartrelay_shared.errors",
    "InputError": "heartrelay_shared.errors",
    "Recording": "heartrelay_client.recording",
    "clean": "heartrelay.api.cleaning",
    "inspect": "heartrelay.api.reading",
    "read": "heartrelay.api.reading",
    "segment": "heartrelay.api.segmenting",
    "repair": "heartrelay.api.repairing",
    "noise": "heartrelay.api.noise_fitting",
    "Parameter": "heartrelay_client.noise.signals",
    "evaluate": "heartrelay.api.evaluating",
    "Forecast": "heartrelay_client.forecasts",
    "Model": "heartrelay_shared.model",
    "Predictor": "heartrelay.api.predicting",
    "Policy": "heartrelay_client.policy",
    "Result": "heartrelay_server.result",
    "StudyError": "heartrelay_shared.errors",
    "SyntheticFleet": "heartrelay.synthetic.fleet",
    "demo": "heartrelay.api.demonstrating",
    "init_study": "heartrelay_server.study.administration",
    "invite": "heartrelay_server.study.administration",
    "revoke": "heartrelay_server.study.administration",
    "study_status": "heartrelay_server.study.status",
    "dry_run": "heartrelay.api.joining",
    "join": "heartrelay.api.joining",
    "load_model": "heartrelay_shared.model_file",
    "personalize": "heartrelay.api.personalizing",
    "predict": "heartrelay.api.predicting",
    "report": "heartrelay.api.reporting",
    "serve": "heartrelay.api.serving",
    "simulate": "heartrelay.api.simulating",
    "synth": "heartrelay.api.synthesising",
    "pace": "heartrelay.api.pacing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'heartrelay' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
