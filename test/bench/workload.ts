import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { filesOnDisk } from '../../shared/engines/model-files.ts';
import { loadModel } from '../../shared/models/load-model.ts';
import { cached, runPython } from '../conformance/python.ts';
import { projectRoot } from '../support/cli.ts';
import { seededRandom } from '../support/random.ts';
import { inBench } from './processes.ts';

const DISTINCT_ROWS = 10_000;

/** The linear model has the shape of the tip model in Google's tutorials: 4 numbers, and 3 categories of 524 values. */
export function generatedModels() {
  const scripts = [inBench('peers/make_models.py'), join(projectRoot, 'examples/fare/make_model.py')];
  const folder = cached('bench-models', scripts.map((script) => readFileSync(script, 'utf8')).join(), (target) => {
    runPython('current', scripts[0], [target]);
    for (const [name, zones] of Object.entries({ linear: 260, wide: 2600 })) {
      runPython('current', scripts[1], ['--vocabulary', `${zones}`, '--out', join(target, name)]);
    }
  });
  return Object.fromEntries(['linear', 'wide', 'trees', 'dnn'].map((name) => [name, join(folder, name, 'model')]));
}

/** Writes seeded rows for a model: numbers from 0 to 10, and categories drawn evenly from their vocabularies. */
export async function writeRows(model, file, count = DISTINCT_ROWS) {
  const random = seededRandom('bench');
  const draws = (await loadModel(filesOnDisk(model))).scorer().features.map(({ name, dtype, vocabulary }) => {
    const categories = dtype === 'bool' ? [true, false] : vocabulary && [...vocabulary];
    return () => [
      name,
      categories ? categories[Math.floor(random() * categories.length)] : Math.round(random() * 1000) / 100,
    ];
  });
  const lines = Array.from({ length: DISTINCT_ROWS }, () =>
    JSON.stringify(Object.fromEntries(draws.map((draw) => draw()))),
  );
  writeFileSync(file, '');
  for (let written = 0; written < count; written += DISTINCT_ROWS) appendFileSync(file, `${lines.join('\n')}\n`);
  return lines;
}

/** Every number in a result, in order. */
export function numbersIn(value) {
  if (typeof value === 'number') return [value];
  return value && typeof value === 'object'
    ? Object.keys(value)
        .sort()
        .flatMap((key) => numbersIn(value[key]))
    : [];
}
