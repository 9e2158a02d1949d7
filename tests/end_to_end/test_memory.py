"""Memory follows what the trace touches, whatever the cache's size."""

import json
import resource
import subprocess


def test_every_policy_runs_a_huge_cache_in_little_memory(nandlab, tmp_path):
    trace = tmp_path / "two.ascii"
    trace.write_text("0 0 0 8 0\n1000 0 8 8 0\n")
    listed = json.loads(subprocess.check_output([nandlab, "list", "policies", "--json"]))
    for name in [policy["name"] for policy in listed if policy["name"] != "none"]:
        done = subprocess.run(
            [nandlab, "run", trace, "--format", "ssdsim", "--policy", name, "--cache", "1TiB", "--json"],
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (512 << 20, 512 << 20)),
            capture_output=True,
        )
        assert done.returncode == 0, (name, done.stderr)
        assert json.loads(done.stdout)["pages"]["written"] == 2
