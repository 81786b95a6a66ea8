#!/usr/bin/env agent-apps
# Define each word that is given, in one sentence
fn define(word) {
  r = spawn "Define ${word} in one sentence" on-error spawn "Say that ${word} is not known"
  return $r.output
}

for word in $args
  meaning = define($word)
  echo "${word}: ${meaning}"
end
