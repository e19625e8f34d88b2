import { join } from 'node:path';
import { filesOnDisk } from '../../../../shared/engines/model-files.ts';
import { projectRoot } from '../../../support/cli.ts';
import { changed } from '../../../support/model-files.ts';

export const fixture = (name) => join(projectRoot, 'test/fixtures/models', name);

/** A case's model in the folder `copy`, with one file changed, or left out if `change` gives nothing. */
export function withFileChanged(folder, path, change) {
  const original = filesOnDisk(join(folder, 'model'));
  return changed(original, { [path]: change(Buffer.from(original.read(path))) }, 'copy');
}
