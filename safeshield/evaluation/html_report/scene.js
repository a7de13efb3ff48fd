// Pictures of an episode. packing.py writes the data that they show.

const INTERVENED = 1;
const COLLIDED = 2;
const OVERLAPPING = 4;
const TRAIL = 25;

function runningSums(changes) {
  let sum = 0;
  return changes.map((change) => (sum += change));
}

/** Turn rows that hold the changes from the row before into rows of values. */
function accumulate(rows) {
  for (let i = 1; i < rows.length; i++) rows[i] = rows[i].map((change, k) => change + rows[i - 1][k]);
}

/** One replay, seen in one plane. */
class Scene {
  constructor(data, replay, plane) {
    Object.assign(this, { data, replay, plane, axes: data.planes[plane] });
  }

  flat(vector, offset = 0) {
    return this.axes.map((axis) => vector[offset + axis]);
  }

  position(frame, body) {
    return this.flat(this.replay.positions[frame], body * this.data.dim);
  }

  /** What an agent knew and did at a frame, or undefined if that was not kept. */
  insight(frame, agent) {
    const row = this.replay.insights[agent]?.[frame];
    if (!row) return undefined;
    const [status, cause, correction, proposed, executed, estimates, scan, cell] = row;
    return {
      status, cause, correction, scan,
      proposed: this.flat(proposed),
      executed: this.flat(executed),
      estimates: estimates[this.plane],
      cell: cell && runningSums(cell[this.plane]),
    };
  }

  overview(canvas) {
    return View.around(canvas, ...this.replay.bounds.map((corner) => this.flat(corner)));
  }

  drawOverview(canvas, frame, agent) {
    const view = this.overview(canvas);
    this.drawGround(view, frame);
    for (let i = 0; i < this.data.agents; i++) this.drawPath(view, i, frame - TRAIL, frame, false);
    this.drawInsight(view, frame, agent);
    this.drawBodies(view, frame, 1);
    const half = this.data.closeUps[agent] * view.scale;
    const [x, y] = view.at(this.position(frame, agent));
    view.box([x - half, y - half], 2 * half, 2 * half, { stroke: "muted", dash: [4, 3] });
    view.scaleBar(this.data.unit);
    return view;
  }

  drawCloseUp(canvas, frame, agent) {
    const [x, y] = this.position(frame, agent);
    const view = new View(canvas, [x, y], this.data.closeUps[agent]);
    this.drawGround(view, frame);
    this.drawPath(view, agent, frame - TRAIL, frame, false);
    this.drawBodies(view, frame, 0.2, (body) => this.isNear(frame, body, agent));
    const insight = this.drawInsight(view, frame, agent);
    if (insight) {
      const arrow = ([dx, dy], style) => view.arrow(view.at([x, y]), view.at([x + dx, y + dy]), style);
      arrow(insight.proposed, { stroke: "collision", width: 2, dash: [4, 3] });
      arrow(insight.executed, { stroke: "ink", width: 2 });
    }
    view.scaleBar(this.data.unit);
  }

  drawPaths(canvas, agent) {
    const view = this.overview(canvas);
    const last = this.replay.flags.length - 1;
    this.drawGround(view, last);
    for (let i = 0; i < this.data.agents; i++) this.drawPath(view, i, 0, last, i === agent);
    const eachFlagged = (bit, draw) => this.replay.flags.forEach((flags, frame) => {
      flags.forEach((flag, i) => flag & bit && draw(view.at(this.position(frame, i))));
    });
    eachFlagged(INTERVENED, (at) => view.ellipse(at, 2, 2, 0, { fill: "intervened", opacity: 0.8 }));
    eachFlagged(COLLIDED, (at) => view.mark(at, 4, true, { stroke: "collision", width: 2 }));
    view.scaleBar(this.data.unit);
  }

  drawGround(view, frame) {
    drawObstacles(view, this.data, this.plane);
    this.drawMarks(view, frame);
    for (let i = 0; this.replay.goals && i < this.data.agents; i++) {
      const goal = this.flat(this.replay.goals[frame], i * this.data.dim);
      view.mark(view.at(goal), 3.5, false, { stroke: "ink" });
    }
  }

  /** What a task drew: circles, and lines, which have no radius. */
  drawMarks(view, frame) {
    const { shapes, frames } = this.replay.marks ?? {};
    for (const index of frames?.[frame] ?? []) {
      const [red, green, blue, alpha, radius, ...ends] = shapes[index];
      const [start, end] = [0, this.data.dim].map((offset) => view.at(this.flat(ends, offset)));
      const [paint, opacity, size] = [`rgb(${red} ${green} ${blue})`, alpha / 255, radius * view.scale];
      if (radius) view.ellipse(start, size, size, 0, { fill: paint, opacity });
      else view.line([start, end], { stroke: paint, opacity, width: 1.5 });
    }
  }

  /** A lidar's beams, which are level. */
  drawScan(view, frame, agent, [first, ...ranges]) {
    const [x, y] = this.position(frame, agent);
    ranges.forEach((range, beam) => {
      const angle = first + (2 * Math.PI * beam) / ranges.length;
      const [dx, dy] = this.flat([range * Math.cos(angle), range * Math.sin(angle), 0]);
      view.line([view.at([x, y]), view.at([x + dx, y + dy])], { stroke: "beam", opacity: 0.6 });
    });
  }

  drawPath(view, agent, first, last, bold) {
    const points = [];
    for (let frame = Math.max(first, 0); frame <= last; frame++) {
      points.push(view.at(this.position(frame, agent)));
    }
    view.line(points, bold ? { stroke: "ink", width: 2 } : { stroke: "agent", opacity: 0.45 });
  }

  /** Whether a body reaches into the cube of an agent's close-up, and is not just in front of it. */
  isNear(frame, body, agent) {
    const [{ dim, closeUps }, { semiAxes }] = [this.data, this.replay];
    const row = this.replay.positions[frame];
    const apart = (axis) => Math.abs(row[body * dim + axis] - row[agent * dim + axis]);
    return semiAxes[body].every((length, axis) => apart(axis) < closeUps[agent] + length);
  }

  drawBodies(view, frame, opacity, shown = () => true) {
    this.replay.semiAxes.forEach((axes, body) => {
      if (!shown(body)) return;
      const flag = this.replay.flags[frame][body];
      const at = view.at(this.position(frame, body));
      const [a, b] = this.flat(axes).map((length) => Math.max(length * view.scale, 1.5));
      let fill = body < this.data.agents ? "agent" : "bystander";
      if (flag & INTERVENED) fill = "intervened";
      if (flag & OVERLAPPING) fill = "collision";
      view.ellipse(at, a, b, 0, { fill, stroke: fill === "intervened" ? "ink" : fill, opacity });
      if (flag & OVERLAPPING) {
        view.mark(at, 0.4 * Math.min(a, b), true, { stroke: opacity < 1 ? fill : "white", width: 1.5 });
      }
    });
  }

  drawInsight(view, frame, agent) {
    const insight = this.insight(frame, agent);
    const [x, y] = this.position(frame, agent);
    if (insight?.scan) this.drawScan(view, frame, agent, insight.scan);
    if (insight?.cell) {
      const corners = insight.cell.map((length, ray) => {
        const angle = (2 * Math.PI * ray) / insight.cell.length;
        return view.at([x + length * Math.cos(angle), y + length * Math.sin(angle)]);
      });
      view.line(corners, { fill: "cell", stroke: "cell", opacity: 0.2, width: 1.5 });
    }
    for (const [dx, dy, first, second, degrees] of insight?.estimates ?? []) {
      const [a, b] = [first, second].map((length) => Math.max(length * view.scale, 1));
      const style = { fill: "estimate", stroke: "estimate", opacity: 0.35 };
      view.ellipse(view.at([x + dx, y + dy]), a, b, (degrees * Math.PI) / 180, style);
    }
    return insight;
  }

  /** The agent that is drawn nearest to a point of the overview. */
  agentAt(view, frame, [x, y]) {
    const distances = Array.from({ length: this.data.agents }, (_, agent) => {
      const [ax, ay] = view.at(this.position(frame, agent));
      return Math.hypot(ax - x, ay - y);
    });
    return distances.indexOf(Math.min(...distances));
  }
}

function drawObstacles(view, data, plane) {
  const style = { fill: "obstacle", stroke: "obstacle", opacity: data.dim === 2 ? 1 : 0.2 };
  for (const corners of data.obstacles[plane]) view.line(corners.map(view.at), style);
}
