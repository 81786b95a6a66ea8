import { escapeXml } from '../xml.js';
import type { TestCase } from './run.js';

/** The JUnit XML that CI systems read, with one suite for each skill. */
export function toJunit(cases: TestCase[]): string {
  const skills = [...new Set(cases.map(({ skill }) => skill))];
  const suites = skills.flatMap((skill) => {
    const suiteCases = cases.filter((testCase) => testCase.skill === skill);
    return [
      `  <testsuite name="${escapeXml(skill)}" ${countAttributes(suiteCases)}>`,
      ...suiteCases.map(caseElement),
      '  </testsuite>',
    ];
  });
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites ${countAttributes(cases)}>`,
    ...suites,
    '</testsuites>',
  ].join('\n');
}

function countAttributes(cases: TestCase[]): string {
  const failures = cases.filter(({ passed }) => !passed);
  return `tests="${cases.length}" failures="${failures.length}"`;
}

function caseElement({ skill, name, duration, passed, message = '', diff = '' }: TestCase): string {
  const seconds = duration / 1000;
  const attributes = `classname="${escapeXml(skill)}" name="${escapeXml(name)}" time="${seconds}"`;
  if (passed) return `    <testcase ${attributes}/>`;
  const failure = `<failure message="${escapeXml(message)}">${escapeXml(diff)}</failure>`;
  return `    <testcase ${attributes}>${failure}</testcase>`;
}
