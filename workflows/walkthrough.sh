#!/bin/sh
# Watches a synthetic cliff through one rockfall. Usage: walkthrough.sh NEW_FOLDER
set -eu
site=$1

# 1. Make a site. This prints the line for your crontab.
slopewatch init "$site"

# 2. Two scans arrive, named by their dates. Here the demo stands in for the scanner.
slopewatch demo -o "$site/demo" --quiet
cp "$site/demo/epoch1.laz" "$site/inbox/2026-03-01.laz"
cp "$site/demo/epoch2.laz" "$site/inbox/2026-03-08.laz"

# 3. This is what cron runs. Exit code 3 says that it raised an alarm.
slopewatch monitor "$site/site.toml" || [ $? -eq 3 ]

# 4. Ask how things stand, and open the report.
slopewatch status "$site/site.toml" || [ $? -eq 3 ]
echo "The report is $site/results/report.html"

# 5. An alarm is repeated until someone answers it.
slopewatch ack "$site/site.toml" --note "Looked at the report"
