import { html, svg } from './dom.js';
import { minute } from './format.js';

const HEIGHT = 150;
const MARGIN = { top: 10, right: 8, bottom: 22, left: 50 };

/** The least round number that is no smaller, and whose half is round too. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 3, 4, 6, 8, 10].find((step) => step * power >= value) * power;
}

/** Splits a line where a minute has no value. */
function unbroken(points) {
  const runs = [[]];
  for (const point of points) {
    if (point) runs.at(-1).push(point);
    else runs.push([]);
  }
  return runs.filter((run) => run.length > 0);
}

/**
 * A card with a line for each of `series`, whose `value` reads one minute's stats. The pointer and the arrow keys
 * choose the minute that the legend reads out.
 */
export function chart({ title, series, format, floor = 1 }) {
  const legend = html('p', { class: 'legend' });
  const plot = svg('svg', { height: HEIGHT, 'aria-hidden': true });
  const frame = html('div', { class: 'plot', tabindex: 0, role: 'slider', 'aria-label': title }, plot);
  let minutes = [];
  let chosen;
  const step = () => (frame.clientWidth - MARGIN.left - MARGIN.right) / (minutes.length - 1);

  function draw() {
    if (minutes.length === 0) return;
    const values = series.map(({ value }) => minutes.map(({ stats }) => (stats ? value(stats) : undefined)));
    const top = roundUp(Math.max(floor, ...values.flat().map((value) => value ?? 0)));
    const last = minutes.length - 1;
    const at = chosen ?? last;
    const width = step();
    const x = (index) => MARGIN.left + index * width;
    const y = (value) => MARGIN.top + (HEIGHT - MARGIN.top - MARGIN.bottom) * (1 - value / top);

    const rules = [0, top / 2, top].flatMap((value) => [
      svg('line', { class: 'rule', x1: x(0), x2: x(last), y1: y(value), y2: y(value) }),
      svg('text', { x: MARGIN.left - 8, y: y(value) + 4, 'text-anchor': 'end' }, format(value)),
    ]);
    const every = width < 7 ? 15 : 10;
    const times = minutes.flatMap(({ time }, index) =>
      (time / (minutes[1].time - minutes[0].time)) % every === 0 && index < last - 1
        ? svg('text', { x: x(index), y: HEIGHT - 5, 'text-anchor': 'middle' }, minute(time))
        : [],
    );
    const lines = series.map(({ tone }, which) => {
      const points = values[which].map((value, index) => value !== undefined && [x(index), y(value)]);
      const shapes = unbroken(points).flatMap((run) => [
        svg('path', { class: 'area', d: `M${run[0][0]},${y(0)}L${run.join('L')}V${y(0)}Z` }),
        svg('path', { class: 'line', d: `M${run.join('L')}h0` }),
      ]);
      const dot = points[at] ? [svg('circle', { cx: points[at][0], cy: points[at][1], r: 3.5 })] : [];
      return svg('g', { class: tone }, ...shapes, ...dot);
    });
    const cursor = svg('line', { class: 'cursor', x1: x(at), x2: x(at), y1: y(top), y2: y(0) });
    plot.replaceChildren(...rules, ...times, ...(chosen === undefined ? [] : [cursor]), ...lines.reverse());

    const readings = series.map(({ name, tone }, which) => {
      const value = values[which][at];
      return html(
        'span',
        { class: `key ${tone}` },
        `${name} `,
        html('b', {}, value === undefined ? '–' : format(value)),
      );
    });
    legend.replaceChildren(...readings, html('span', { class: 'when' }, minute(minutes[at].time)));
    frame.ariaValueMin = 0;
    frame.ariaValueMax = last;
    frame.ariaValueNow = at;
    frame.ariaValueText = [...legend.children].map((part) => part.textContent).join(', ');
  }

  function choose(index) {
    chosen = index === undefined ? undefined : Math.min(Math.max(index, 0), minutes.length - 1);
    draw();
  }

  frame.addEventListener('pointermove', ({ clientX }) =>
    choose(Math.round((clientX - frame.getBoundingClientRect().left - MARGIN.left) / step())),
  );
  for (const name of ['pointerleave', 'blur']) frame.addEventListener(name, () => choose(undefined));
  frame.addEventListener('keydown', (event) => {
    const by = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
    if (!by) return;
    event.preventDefault();
    choose((chosen ?? minutes.length - 1) + by);
  });
  new ResizeObserver(draw).observe(frame);

  return {
    card: html('section', { class: 'card' }, html('h3', {}, title), legend, frame),
    update(latest) {
      minutes = latest;
      draw();
    },
  };
}
