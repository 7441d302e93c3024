# The tests run the commands of this action. It is UNTESTED on GitHub itself.
name: jomp conformance
description: Decode a conformance suite with jomp, and fail unless every target is bit-exact.

inputs:
  suite:
    description: smoke, core, full, or a suite's file or folder.
    default: core
  targets:
    description: Names of targets, separated by spaces or lines.
    default: ""
  decoder:
    description: Your own decoder's command, as for `jomp run --decoder`.
    default: ""
  targets-file:
    description: A TOML file of your own targets.
    default: ""
  arguments:
    description: Further arguments of `jomp run`, one on each line.
    default: ""
  extras:
    description: Extras of the jomp package, separated by commas.
    default: ""
  out:
    description: The folder for the report.
    default: jomp-report
  artifact:
    description: The name under which the report is uploaded. If it is empty, nothing is.
    default: jomp-report
  python-version:
    description: The Python that runs jomp. The job's own Python is left as it is.
    default: "3.12"

outputs:
  verdict:
    description: pass, fail or incomplete. It is empty if jomp wrote no report.
    value: ${{ steps.run.outputs.verdict }}

runs:
  using: composite
  steps:
    - id: python
      uses: actions/setup-python@v5
      with:
        python-version: ${{ inputs.python-version }}
        update-environment: false

    # Inputs reach the scripts as variables, so the shell never takes one for code.
    - id: install
      shell: bash
      env:
        PYTHON: ${{ steps.python.outputs.python-path }}
        EXTRAS: ${{ inputs.extras }}
      run: |
        "$PYTHON" -m venv "$RUNNER_TEMP/jomp"
        scripts=$RUNNER_TEMP/jomp/bin
        test -d "$scripts" || scripts=$RUNNER_TEMP/jomp/Scripts
        cd "$GITHUB_ACTION_PATH"
        "$scripts/python" -m pip install --quiet ".${EXTRAS:+[$EXTRAS]}"
        echo "scripts=$scripts" >> "$GITHUB_OUTPUT"

    - id: run
      shell: bash
      env:
        SCRIPTS: ${{ steps.install.outputs.scripts }}
        SUITE: ${{ inputs.suite }}
        TARGETS: ${{ inputs.targets }}
        DECODER: ${{ inputs.decoder }}
        TARGETS_FILE: ${{ inputs.targets-file }}
        ARGUMENTS: ${{ inputs.arguments }}
        OUT: ${{ inputs.out }}
      run: |
        set -f
        # With nothing named, jomp would test its own runtimes, and a mistyped input would pass.
        if [[ ! "$TARGETS$DECODER$TARGETS_FILE" =~ [^[:space:]] ]]; then
          echo "::error::Give one of the inputs targets, decoder and targets-file."
          exit 2
        fi
        words=(--suite "$SUITE" --out "$OUT" ${TARGETS_FILE:+--targets-file "$TARGETS_FILE"})
        for target in $TARGETS; do
          # The report says why a target could not be set up, and the run is then incomplete.
          "$SCRIPTS/jomp" setup ${TARGETS_FILE:+--targets-file "$TARGETS_FILE"} "$target" || true
          words+=(--target "$target")
        done
        test -z "$DECODER" || words+=(--decoder "$DECODER")
        while read -r word; do test -z "$word" || words+=("$word"); done <<< "$ARGUMENTS"

        rm -f "$OUT/report.md"
        status=0
        "$SCRIPTS/jomp" run "${words[@]}" || status=$?
        if [[ -f $OUT/report.md ]]; then
          verdicts=(pass fail "" incomplete)
          echo "verdict=${verdicts[status]}" >> "$GITHUB_OUTPUT"
          cat "$OUT/report.md" >> "$GITHUB_STEP_SUMMARY"
        fi
        exit $status

    - if: ${{ !cancelled() && inputs.artifact != '' && steps.run.outputs.verdict != '' }}
      uses: actions/upload-artifact@v4
      with:
        name: ${{ inputs.artifact }}
        path: ${{ inputs.out }}
