const PAGE_ROWS = 100;

const element = (id) => document.getElementById(id);
const figure = (number) => number.toLocaleString('en-US');

const data = JSON.parse(element('data').textContent);
const marks = new Map(data.marks.map((mark) => [mark.name, mark]));
const results = data.rows.map(
  ([script, subtest, verdict, errdef, fault, note, workload, replay, service]) => {
    const id = `${script}:${subtest}`;
    const words = `${id} ${verdict} ${errdef} ${fault} ${note} ${service}`.toLowerCase();
    return {
      id,
      script,
      verdict,
      errdef,
      fault,
      note,
      workload,
      service,
      replay,
      gist: note || fault,
      words,
    };
  },
);

// The table of results. It draws one page at a time, so its cost does not grow with the suite.

const filters = { search: element('search'), verdict: element('verdict'), script: element('script') };
let scope = results;
let matches = results;
let start = 0;

function rowOf(result) {
  const row = element('row').content.cloneNode(true);
  for (const field of row.querySelectorAll('[data-field]')) {
    field.textContent = result[field.dataset.field] || '-';
  }
  const { letter, tone } = marks.get(result.verdict);
  Object.assign(row.querySelector('b'), { textContent: letter, className: `mark ${tone}` });
  return row;
}

function showPage(first) {
  if (first < 0 || (first > 0 && first >= matches.length)) return;
  start = first;
  const page = matches.slice(start, start + PAGE_ROWS);
  const end = start + page.length;
  element('rows').replaceChildren(...page.map(rowOf));
  element('position').textContent =
    page.length > 0 ? `${figure(start + 1)}–${figure(end)} of ${figure(matches.length)}` : 'No results';
  // A button that is really disabled would drop the keyboard's focus.
  element('previous').ariaDisabled = start === 0;
  element('next').ariaDisabled = end === matches.length;
}

function applyFilters() {
  const words = filters.search.value.toLowerCase().split(/\s+/);
  const isChosen = (result, name) => filters[name].value === '' || filters[name].value === result[name];
  matches = scope.filter(
    (result) =>
      isChosen(result, 'verdict') &&
      isChosen(result, 'script') &&
      words.every((word) => result.words.includes(word)),
  );
  showPage(0);
}

/** Narrows the table to the results of one finding, location or count. Without one, it shows them all. */
function showResultsOf(button) {
  scope = button ? button.dataset.rows.split(' ').map((index) => results[index]) : results;
  element('scope').hidden = !button;
  element('scope').firstElementChild.textContent = button?.title ?? '';
  for (const filter of Object.values(filters)) filter.value = '';
  applyFilters();
  // As a link would, so that Back returns to where the reader was.
  location.hash = 'results';
  element('results').focus({ preventScroll: true });
  element('results').scrollIntoView();
}

function offer(name, values) {
  for (const value of values) filters[name].add(new Option(value, value));
}

const verdicts = new Set(results.map(({ verdict }) => verdict));
offer(
  'verdict',
  [...marks.keys()].filter((name) => verdicts.has(name)),
);
offer('script', new Set(results.map(({ script }) => script)));
for (const filter of Object.values(filters)) filter.addEventListener('input', applyFilters);
element('previous').addEventListener('click', () => showPage(start - PAGE_ROWS));
element('next').addEventListener('click', () => showPage(start + PAGE_ROWS));
element('scope').lastElementChild.addEventListener('click', () => showResultsOf(undefined));
applyFilters();

// Each map of offsets is one stop for the Tab key, and the arrow keys move within it.

/** The nearest cell on the next line up (-1) or down (1). */
function cellBeyond(cells, index, step) {
  const { offsetTop, offsetLeft } = cells[index];
  const distance = (cell) => Math.abs(cell.offsetLeft - offsetLeft);
  const onward = step > 0 ? cells.slice(index) : cells.slice(0, index).reverse();
  const line = onward.find((cell) => cell.offsetTop !== offsetTop)?.offsetTop;
  return onward.filter((cell) => cell.offsetTop === line).sort((a, b) => distance(a) - distance(b))[0];
}

const MOVES = {
  ArrowLeft: (cells, index) => cells[index - 1],
  ArrowRight: (cells, index) => cells[index + 1],
  ArrowUp: (cells, index) => cellBeyond(cells, index, -1),
  ArrowDown: (cells, index) => cellBeyond(cells, index, 1),
  Home: (cells) => cells[0],
  End: (cells) => cells.at(-1),
};

for (const map of document.querySelectorAll('.map')) {
  const cells = [...map.querySelectorAll('button')];
  let current = cells[0];
  if (!current) continue;
  current.tabIndex = 0;
  const describe = ({ target }) => {
    const cell = target.closest('button');
    if (cell) map.nextElementSibling.textContent = cell.title;
  };
  map.addEventListener('mouseover', describe);
  map.addEventListener('focusin', (event) => {
    if (event.target === map) return;
    current.tabIndex = -1;
    current = event.target;
    current.tabIndex = 0;
    describe(event);
  });
  map.addEventListener('keydown', (event) => {
    if (!MOVES[event.key] || event.altKey || event.metaKey) return;
    event.preventDefault();
    MOVES[event.key](cells, cells.indexOf(current))?.focus();
  });
}

// Buttons anywhere on the page.

async function copyLine(button) {
  const line = button.previousElementSibling;
  try {
    await navigator.clipboard.writeText(line.textContent);
    button.textContent = 'copied';
  } catch {
    // A page on plain http has no clipboard.
    getSelection().selectAllChildren(line);
    button.textContent = 'selected';
  }
  setTimeout(() => {
    button.textContent = 'copy';
  }, 1500);
}

document.addEventListener('click', ({ target }) => {
  const button = target.closest('button');
  if (button?.dataset.rows) showResultsOf(button);
  else if (button?.classList.contains('copy')) copyLine(button);
});
