"""Bash completion, against what the programs accept."""

import os
import subprocess

from harness import BUILD, PROGRAMS, SOURCE
from test_control import commands_of, lone_router


def complete(script, program, *lines, **environment):
    """The offers for each line's last word, which a closing space leaves empty."""
    driver = """
        source "$1"
        function=$(complete -p | cut -d' ' -f3)
        while IFS= read -r line; do
            read -ra COMP_WORDS <<<"program ${line}_"
            COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
            COMP_WORDS[-1]=${COMP_WORDS[-1]%_}
            $function "$2" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
            echo "${COMPREPLY[*]}"
        done"""
    result = subprocess.run(["bash", "-c", driver, "bash", script, program], text=True,
                            input="".join(f"{line}\n" for line in lines), capture_output=True,
                            check=True, env={**os.environ, **environment})
    assert result.stderr == ""
    return [set(line.split()) for line in result.stdout.splitlines()]


def test_whencectl_completes_every_command_of_the_daemon_and_no_other(make_lab):
    following = {"-s show show l": {"ldp", "lsp-ping"}, "show status --j": {"--json"}}
    for words in map(str.split, commands_of(lone_router(make_lab))):
        for count in range(len(words) + 1):
            typed = "".join(f"{word} " for word in words[:count])
            following.setdefault(typed, set()).update(words[count:count + 1])
    offers = complete(SOURCE / "etc/completion/whencectl", PROGRAMS.whencectl, *following)
    assert dict(zip(following, offers)) == following


def test_whence_lab_completes_commands_examples_labs_and_nodes(whence_lab, tmp_path):
    script = tmp_path / "completion"
    script.write_text((SOURCE / "etc/completion/whence-lab.in").read_text().replace(
        "@pkgdatadir@", str(SOURCE / "etc")))
    (tmp_path / "pair.toml").write_text('links = [["left", "right"]]\n'
                                        '[nodes.left]\nkind = "host"\n'
                                        '[nodes.right]\nkind = "host"\n')
    whence_lab("up", tmp_path / "pair.toml")
    assert complete(script, BUILD / "whence-lab", "d", "up ri", "demo --k", "down ", "exec pair ",
                    WHENCE_LAB_DIR=str(whence_lab.directory)) == [
        {"demo", "down"}, {"ring"}, {"--keep"}, {"pair"}, {"left", "right"}]
