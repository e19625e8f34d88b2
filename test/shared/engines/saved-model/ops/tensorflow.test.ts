import { expect, test } from 'vitest';
import { fixtureCases, mismatches, tensorFlowOps } from './recorded.ts';

const recorded = fixtureCases();

test('every op has recorded cases that give a result with elements', () => {
  const hasElements = ({ outputs }) => outputs?.some(([, , values]) => values.length > 0);
  const covered = [...recorded].filter(([, cases]) => cases.filter(hasElements).length >= 2).map(([op]) => op);
  expect(covered.sort()).toEqual(tensorFlowOps);
});

test.each([...recorded.keys()])('%s gives what TensorFlow gave, and refuses what it refused', (op) => {
  expect(mismatches(recorded.get(op))).toEqual([]);
});
