// The grid of a finer sweep over a part of a map.

// `ends` holds the first and the last shown position on each of the axes. Each old interval is divided
// evenly, so every old cell within is a new cell too, and need not be computed again.
export function finerGrid(grid, axes, ends) {
  const finer = { ...grid };
  axes.forEach(({ name, values, indices, size }, i) => {
    const low = Math.min(ends[i][0], values.length - 2), high = Math.max(ends[i][1], low + 1);
    const isList = Array.isArray(grid[name]);
    const kept = isList && grid[name].filter((value) => values[low] <= value && value <= values[high]);
    const intervals = isList ? kept.length - 1 : Math.abs(indices[high] - indices[low]);
    const parts = Math.max(2, Math.floor((size - 1) / intervals));
    finer[name] = isList
      ? divided(kept.sort((a, b) => a - b), parts)
      : { ...grid[name], start: values[low], stop: values[high], num: parts * intervals + 1 };
  });
  return finer;
}

function divided(values, parts) {
  const between = (a, b) => Array.from({ length: parts }, (_, k) => a + ((b - a) * k) / parts);
  return [...values.slice(1).flatMap((b, i) => between(values[i], b)), values.at(-1)];
}
