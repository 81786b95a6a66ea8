import { escapeXml } from '../xml.js';
import type { TestCase } from './run.js';

/** The JUnit XML that CI systems read, with one suite a skill. */
export function toJunit(cases: TestCase[]): string {
  const counts = (some: TestCase[]): string =>
    `tests="${some.length}" failures="${some.filter(({ passed }) => !passed).length}"`;
  const suites = [...new Set(cases.map(({ skill }) => skill))].flatMap((skill) => {
    const own = cases.filter((other) => other.skill === skill);
    return [
      `  <testsuite name="${escapeXml(skill)}" ${counts(own)}>`,
      ...own.map(caseOf),
      '  </testsuite>',
    ];
  });
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites ${counts(cases)}>`,
    ...suites,
    '</testsuites>',
  ].join('\n');
}

function caseOf({ skill, name, duration, passed, message = '', diff = '' }: TestCase): string {
  const start = `    <testcase classname="${escapeXml(skill)}" name="${escapeXml(name)}" time="${duration / 1000}"`;
  return passed
    ? `${start}/>`
    : `${start}><failure message="${escapeXml(message)}">${escapeXml(diff)}</failure></testcase>`;
}
