// A program such as `timeout`, or a shell with job control, moves to a process group of its own
// without meaning to outlive anyone. It stays in the session, and Linux tells who is in that.
import fs from 'node:fs';

/** The process numbers cannot go all the way round within this time. */
const youngMs = 1000;

/** The groups in the session that `leader` began `ageMs` ago, apart from the leader's own. */
export function otherGroupsInSession(leader: number, ageMs: number): Set<number> {
  const groups = new Set<number>();
  if (process.platform !== 'linux') return groups;
  for (const pid of candidatesFor(leader, ageMs)) {
    // The fields follow the command's name, which is in parentheses and may hold spaces.
    const afterName = readProc(`${pid}/stat`).split(') ').at(-1) ?? '';
    const [_state, _parent, group, session] = afterName.split(' ').map(Number);
    if (session === leader && group && group !== leader) groups.add(group);
  }
  return groups;
}

/** Reading about every process would double the time of a short command. */
function candidatesFor(leader: number, ageMs: number): number[] {
  const newestPid = Number(readProc('loadavg').split(' ').at(-1));
  const areInOrder = ageMs < youngMs && newestPid >= leader;
  const floor = areInOrder ? leader : 0;
  try {
    return fs
      .readdirSync('/proc')
      .map(Number)
      .filter((pid) => pid > floor);
  } catch {
    return [];
  }
}

/** A process's entry goes when the process does. */
function readProc(path: string): string {
  try {
    return fs.readFileSync(`/proc/${path}`, 'utf8');
  } catch {
    return '';
  }
}
