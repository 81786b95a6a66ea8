/**
 * Each script asks `completion` itself for the candidates, and falls back to file names when there
 * are none.
 */
export const completionScripts = {
  bash: `# Add to ~/.bashrc:  source <(agent-apps completion --shell bash)
_agent_apps() {
  local IFS=$'\\n'
  COMPREPLY=($(agent-apps completion --shell bash -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null))
}
complete -o default -F _agent_apps agent-apps`,

  zsh: `#compdef agent-apps
# Add to ~/.zshrc, after compinit:  source <(agent-apps completion --shell zsh)
_agent_apps() {
  local -a found
  found=(\${(f)"$(agent-apps completion --shell zsh -- "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( \${#found} )); then compadd -- "\${found[@]}"; else _files; fi
}
compdef _agent_apps agent-apps`,

  fish: `# Save with:  agent-apps completion --shell fish > ~/.config/fish/completions/agent-apps.fish
function __agent_apps
    set -l words (commandline -opc)
    set -l current (commandline -ct)
    set -e words[1]
    set -l found (agent-apps completion --shell fish -- $words "$current" 2>/dev/null)
    if set -q found[1]
        printf '%s\\n' $found
    else
        __fish_complete_path "$current"
    end
end
complete -c agent-apps -f -a '(__agent_apps)'`,
};
