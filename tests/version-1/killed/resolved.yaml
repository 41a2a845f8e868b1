version: 1
description: "Two beds and their summary."
nodes:
  radar: {"type": "source.simulated_cw", "realtime": false, "chunk_s": 1.0, "seed": 0, "length_s": null, "rate_hz": 100.0, "patient": "adult", "scene": [], "breathing_bpm": null, "heart_bpm": null, "depth_mm": null, "heartbeat_mm": null, "heart_sounds_mm": null, "breath_shape": null, "beat_shape": null, "sinus_arrhythmia": null, "variability": 1.0, "second_reflector": 0.0, "vibration_mm": 0.0, "vibration_hz": 1.2, "packet_loss": 0.0, "view": 0, "clock_offset_s": 0.0, "clock_drift_ppm": 0.0, "carrier_hz": 24125000000.0, "distance_m": 1.0, "snr_db": null, "offset": null, "offset_drift": 0.02, "amplitude_imbalance": null, "phase_imbalance_deg": null, "ac_coupling_hz": 0.0, "clip_level": null, "gain": 1.0}
  chest/faults: {"type": "quality.faults", "input": {"input": ["radar"]}}
  chest/decimate: {"type": "filter.decimate", "input": {"input": ["radar"]}, "rate_hz": 100.0}
  chest/balance: {"type": "calibrate.balance", "input": {"input": ["chest/decimate"]}, "path": null, "amplitude_imbalance": null, "phase_imbalance_deg": null}
  chest/gate: {"type": "quality.gate", "input": {"input": ["chest/balance"]}, "model": null, "published": false}
  chest/demodulate: {"type": "demodulate.auto", "input": {"input": ["chest/balance"], "movement": ["chest/gate"]}}
  chest/bridge: {"type": "filter.bridge", "input": {"input": ["chest/demodulate"]}, "max_gap_s": 0.25}
  chest/state: {"type": "quality.state", "input": {"input": ["chest/balance"], "movement": ["chest/gate"], "faults": ["chest/faults"], "fit": ["chest/demodulate.fit"]}}
  vitals/breathing: {"type": "estimate.breathing", "input": {"chest": ["chest/bridge"], "quality": ["chest/state"]}, "patient": "adult", "min_confidence": 0.3}
  vitals/heart: {"type": "estimate.heart", "input": {"chest": ["chest/bridge"], "quality": ["chest/state"], "breathing": ["vitals/breathing"]}, "patient": "adult", "min_confidence": 0.8}
  vitals/rates: {"type": "estimate.vitals", "input": {"quality": ["chest/state"], "breathing": ["vitals/breathing"], "heart": ["vitals/heart"]}, "max_age_s": 2.0, "settle_s": 0.0, "min_confidence": 0.0}
  vitals/events: {"type": "events.detect", "input": {"rates": ["vitals/rates"], "breathing": ["vitals/breathing"]}, "patient": "adult", "apnea_after_s": 12.0, "heart_limits_bpm": null, "breathing_limits_bpm": null, "limit_delay_s": null}
  vitals/hrv: {"type": "estimate.hrv", "input": {"input": ["vitals/heart.beats"]}, "window_s": 300.0, "hop_s": 30.0}
beds:
  - id: "bay-01"
    host: "localhost"
  - id: "cot"
    nodes:
      radar: {"type": "source.simulated_cw", "realtime": false, "chunk_s": 1.0, "seed": 1, "length_s": null, "rate_hz": 100.0, "patient": "neonate", "scene": [], "breathing_bpm": null, "heart_bpm": null, "depth_mm": null, "heartbeat_mm": null, "heart_sounds_mm": null, "breath_shape": null, "beat_shape": null, "sinus_arrhythmia": null, "variability": 1.0, "second_reflector": 0.0, "vibration_mm": 0.0, "vibration_hz": 1.2, "packet_loss": 0.0, "view": 0, "clock_offset_s": 0.0, "clock_drift_ppm": 0.0, "carrier_hz": 24125000000.0, "distance_m": 1.0, "snr_db": null, "offset": null, "offset_drift": 0.02, "amplitude_imbalance": null, "phase_imbalance_deg": null, "ac_coupling_hz": 0.0, "clip_level": null, "gain": 1.0}
      vitals/breathing: {"type": "estimate.breathing", "input": {"chest": ["chest/bridge"], "quality": ["chest/state"]}, "patient": "neonate", "min_confidence": 0.3}
      vitals/heart: {"type": "estimate.heart", "input": {"chest": ["chest/bridge"], "quality": ["chest/state"], "breathing": ["vitals/breathing"]}, "patient": "neonate", "min_confidence": 0.8}
      vitals/events: {"type": "events.detect", "input": {"rates": ["vitals/rates"], "breathing": ["vitals/breathing"]}, "patient": "neonate", "apnea_after_s": 12.0, "heart_limits_bpm": null, "breathing_limits_bpm": null, "limit_delay_s": null}
ward:
  summary: {"type": "ward.summary", "input": {"input": ["vitals/events"]}, "every_s": null}
  totals: {"type": "sink.jsonl", "input": {"input": ["summary"]}, "path": null}
