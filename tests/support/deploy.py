"""The deployment files, and the programs that check them."""

import json
import subprocess
from pathlib import Path
from typing import Any

import yaml

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
RULES = DEPLOY / "prometheus" / "rules.yml"
DASHBOARDS = {
    path.stem: json.loads(path.read_text())
    for path in sorted((DEPLOY / "grafana" / "dashboards").glob("*.json"))
}


def load(name: str) -> Any:
    """A YAML file under deploy/."""
    return yaml.safe_load((DEPLOY / name).read_text())


def complaints(*command: str | Path) -> str:
    """What a checker printed if it failed, and otherwise nothing."""
    result = subprocess.run(command, capture_output=True, text=True)
    return f"exit {result.returncode}\n{result.stdout}{result.stderr}" if result.returncode else ""
