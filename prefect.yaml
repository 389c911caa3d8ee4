# Deployments for a team with its own Prefect server; docs/operating.md has the steps.
name: structcredit

# A process worker runs each flow in the folder that `prefect deploy` was called from, and finds
# structcredit.toml there. For workers on other machines, put a `git_clone` step here instead.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $PWD }}"

deployments:
  - name: default
    entrypoint: flows/daily.py:daily
    concurrency_limit: 1
    work_pool:
      name: structcredit
    schedules:
      - cron: "30 19 * * 1-5"
        timezone: America/New_York

  - name: default
    entrypoint: flows/backfill.py:backfill
    concurrency_limit: 1
    work_pool:
      name: structcredit
