#!/usr/bin/env bash
# A writer dies at every point of changing a row, and then every allowed set of nodes is lost.
# shellcheck source=tests/data/lib.sh
. tests/data/lib.sh

data_rig_up 9
directory_with ec:3+2
directory_with ec:6+3
drive_rows every /ec:3+2/file
drive_rows some /ec:6+3/file
