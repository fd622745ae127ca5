name: tailcheck
description: Gate a WebAssembly engine's tail calls, and keep the findings and a JUnit report.

inputs:
  engine:
    description: The engine under test, as for `tailcheck gate -e`.
    required: true
  arguments:
    description: Further arguments of the gate, separated by spaces, such as `--only tail-calls --expect known.toml`.
    default: ""
  package:
    description: The path or URL of a wheel from `scripts/package`. Without one, this action's own source is built, without wasmtime.
    default: ""
  artifact:
    description: The name under which the findings and reports are kept.
    default: tailcheck

runs:
  using: composite
  steps:
    - name: Gate
      shell: bash
      env:
        ENGINE: ${{ inputs.engine }}
        ARGUMENTS: ${{ inputs.arguments }}
        PACKAGE: ${{ inputs.package }}
      run: '"$GITHUB_ACTION_PATH/scripts/action"'
    - name: Keep the findings and reports
      if: always()
      uses: actions/upload-artifact@v4
      with:
        name: ${{ inputs.artifact }}
        path: tailcheck-results
        if-no-files-found: ignore
