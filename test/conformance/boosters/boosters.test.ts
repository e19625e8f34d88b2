import { cpSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { expectCaseToMatch } from '../../support/cases.ts';
import { tempFolder } from '../../support/temp.ts';
import { runPython } from '../python.ts';

const script = (name) => new URL(name, import.meta.url);
const root = mkdtempSync(join(tmpdir(), 'bqscore-boosters-'));
const casesOf = (environment) => readdirSync(join(root, environment)).map((name) => join(root, environment, name));

beforeAll(() => {
  for (const environment of ['legacy', 'current']) {
    runPython(environment, script('make_cases.py'), [join(root, environment)]);
    // A few steps of float32. A row that takes one wrong branch is off by far more.
    for (const folder of casesOf(environment)) writeFileSync(join(folder, 'tolerance'), '1e-6');
  }
});
afterAll(() => rmSync(root, { recursive: true, force: true }));

test.each([
  ['1.7', 'legacy', 75],
  ['3', 'current', 52],
])('every kind of booster scores as in XGBoost %s, with inputs on its thresholds', async (_, environment, count) => {
  expect(casesOf(environment)).toHaveLength(count);
  for (const folder of casesOf(environment)) {
    await expectCaseToMatch(folder, { unseenLabel: folder.includes('unseen-zero') ? 'zero' : 'missing' });
  }
});

test('the two readings of an unseen label give different results', async () => {
  await expect(expectCaseToMatch(join(root, 'current/booster-unseen-zero-ubj'))).rejects.toMatchObject({
    actual: expect.arrayContaining([expect.stringMatching(/^row \d+: predicted_label is /)]),
  });
});

test("every feature encoding is that of Google's own predictor", async () => {
  const folders = casesOf('legacy').filter((folder) =>
    /booster-(regressor|deep|dart|forest|multiclass|forest-classifier|cox|aft)-(early|binf)$/.test(folder),
  );
  const results = runPython('bqml-utils', script('google_predictor.py'), folders).trim().split('\n');
  expect(results).toHaveLength(16);
  for (const [index, folder] of folders.entries()) {
    const copy = tempFolder();
    cpSync(folder, copy, { recursive: true });
    const lines = JSON.parse(results[index]).map((result) => JSON.stringify(result));
    writeFileSync(join(copy, 'expected.jsonl'), lines.join('\n'));
    await expectCaseToMatch(copy);
  }
});
