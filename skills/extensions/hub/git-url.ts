// The addresses of repositories, as GIT URLS in git-clone(1) describes them.
import { SkillError } from 'agent-apps';

/** A host or a path that starts with a hyphen would be an option to ssh. */
const standardUrl = /^(?:https?|ftps?|ssh|git\+ssh|ssh\+git|git|file):\/\/(?![^/]*@-)[^\s-]/;
/** `[user@]host:path`, with no slash before the colon. An IPv6 address is in brackets. */
const scpLikeUrl = /^(?:[\w.][\w.+@-]*@)?(?:\w[\w.-]*|\[[\w:][\w:.%@-]*\]):(?!\/\/)[^\s:-]/;
const windowsDrive = /^[a-z]:/i;
/** `transport::address`, or a scheme that git would look for a helper of. */
const helperUrl = /^([a-z][a-z\d+.-]*):(?::|\/\/(?![^/]*@-)[^\s-])/i;

const urlsWithPassword = [
  /^[^/]*:\/\/[^/:[]*:[^/]*@/,
  // A slash in the password ends the host early, and leaves it a port that is no number.
  /^[^/]*:\/\/[^/:@[]*:(?!\d*\/).*@/s,
  // Without a scheme, git would take the user for a host, and send the password as a path.
  /^[^/:@[]+:[^/]*@/,
];
const userInWebUrl = /^(?:https?|ftps?):\/\/([^/]*)@(.*)$/is;
/** The prefixes of GitHub's, GitLab's and Atlassian's tokens. */
const tokenPrefix = /^(gh[pousr]_|github_pat_|gl[a-z]{2,4}-|AT[A-Z]{2}\w{8})/;

export function isGitUrl(address: string, platform: string = process.platform): boolean {
  if (platform === 'win32' && windowsDrive.test(address)) return false;
  return standardUrl.test(address) || scpLikeUrl.test(address);
}

/** The remote helper that git would run for an address, if it is not one of git's own. */
export function remoteHelperOf(address: string): string | undefined {
  return isGitUrl(address) ? undefined : helperUrl.exec(address)?.[1];
}

/** The error does not repeat the address, and this check comes before any whose error does. */
export function assertNoCredentials(address: string): void {
  if (!hasCredentials(address)) return;
  const message = 'The URL has credentials in it, which would end up in lock.json';
  throw new SkillError('INVALID_ARGS', message, {
    hint: 'Leave out the password or the token, and use a git credential helper or an ssh URL.',
  });
}

export function hasCredentials(address: string): boolean {
  const isWindowsPath = /^[a-z]:\\/i.test(address);
  if (isWindowsPath) return false;
  if (urlsWithPassword.some((pattern) => pattern.test(address))) return true;
  const [, user, hostAndPath = ''] = userInWebUrl.exec(address) ?? [];
  // Azure DevOps and Bitbucket repeat the organisation as the user, so it is no secret.
  if (!user || hostAndPath.split(/[./]/).includes(user)) return false;
  return looksLikeToken(user);
}

/** Many hosts take a token in the place of the user. */
function looksLikeToken(user: string): boolean {
  if (tokenPrefix.test(user) || /%3a/i.test(user)) return true;
  const longWords = user.match(/[\w+=-]{20,}/g) ?? [];
  return longWords.some((word) => word.length >= 32 || /\d|[a-z][A-Z]/.test(word));
}

/** What `git clone` would call the folder: `repo` for `/path/repo.git`, or for `host:repo/.git`. */
export function repositoryNameOf(address: string): string {
  const parts = address.split(/[/\\:]/).filter((part) => part !== '' && part !== '.git');
  const name = (parts.at(-1) ?? '').replace(/\.(git|bundle)$/, '');
  return standardUrl.test(address) ? percentDecoded(name) : name;
}

function percentDecoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
