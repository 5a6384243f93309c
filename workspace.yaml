# Dagster's entry point. RAILCAP_PROJECT names the project's folder, and RAILCAP_OUTPUT another
# output folder than its own; `railcap ui PROJECT` sets both. Without them the project is the
# working folder, or else the sample, with its results in ./output.
load_from:
  - python_module:
      module_name: railcap.pipelines.definitions
      attribute: from_environment
      location_name: railcap
