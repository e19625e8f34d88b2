import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import {
  casesByOp,
  FIXTURE,
  fixtureCases,
  mismatches,
  tensorFlowOps,
} from '../../shared/engines/saved-model/ops/recorded.ts';
import { runPython } from '../python.ts';

const CASES_PER_OP = 60;
/** What `npm test` checks: each op's first cases, and a few refusals. UPDATE_FIXTURES=1 records them anew. */
const KEPT = { share: 8 / CASES_PER_OP, refusals: 3 };

const recorded = casesByOp(runPython('current', new URL('record.py', import.meta.url), [String(CASES_PER_OP)]));

test('every op has cases, and every case has its op', () => {
  expect([...recorded.keys()].sort()).toEqual(tensorFlowOps);
});

test.each([...recorded.keys()])('%s gives what TensorFlow gives, and refuses what it refuses', (op) => {
  const cases = recorded.get(op);
  expect(cases.filter(({ outputs }) => outputs).length).toBeGreaterThan(cases.length / 2);
  expect(mismatches(cases)).toEqual([]);
});

test('the fixture holds the cases that are drawn today', () => {
  const kept = [...recorded.values()].flatMap((cases) => [
    ...cases.filter(({ outputs }) => outputs).slice(0, cases.length * KEPT.share),
    ...cases.filter(({ outputs }) => !outputs).slice(0, KEPT.refusals),
  ]);
  if (process.env.UPDATE_FIXTURES) {
    writeFileSync(FIXTURE, gzipSync(kept.map((each) => `${JSON.stringify(each)}\n`).join(''), { level: 9 }));
  }
  // Not the results, whose last digits depend on the processor.
  const questions = (cases) => cases.map(({ op, attributes, inputs }) => JSON.stringify([op, attributes, inputs]));
  expect(questions([...fixtureCases().values()].flat())).toEqual(questions(kept));
});
