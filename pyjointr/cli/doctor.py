"""`pyjointr doctor`."""

import typer

from pyjointr.bridge.doctor import diagnose


def doctor() -> None:
    """Report the versions of R, mgcv, rpy2 and BLAS, and the remedy for what is broken."""
    findings = diagnose()
    for finding in findings:
        print(f"{'ok' if finding.ok else 'BROKEN':8}{finding.name:10}{finding.detail}")
        if finding.remedy:
            print(f"{'':18}{finding.remedy}")
    if not all(finding.ok for finding in findings):
        raise typer.Exit(1)
