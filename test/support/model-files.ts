import { filesInMemory } from '../../shared/engines/model-files.ts';

/** A copy of a model's files in memory. A change to undefined removes the file. */
export function changed(files, changes, location = 'm') {
  const contents = { ...Object.fromEntries(files.paths.map((path) => [path, files.read(path)])), ...changes };
  const kept = Object.entries(contents).filter(([, content]) => content !== undefined);
  return filesInMemory(location, new Map(kept.map(([path, content]) => [path, Buffer.from(content)])));
}
