using System;

namespace Bmui
{
    /// <summary>
    /// Follows a position from 0 to 1 as a critically damped spring. Each step is the exact
    /// solution, so the path is the same at any frame rate.
    /// </summary>
    [Serializable]
    public sealed class Smoother
    {
        double position, velocity;

        /// <summary>Trails a steady motion by lagS. Without a goal it stays where it is.</summary>
        public double Step(double? goal, double elapsedS, double lagS)
        {
            if (goal == null || lagS <= 0)
            {
                velocity = 0;
                return position = goal ?? position;
            }
            var rate = 2 / lagS;
            var offset = position - goal.Value;
            var drift = (velocity + rate * offset) * elapsedS;
            var decay = Math.Exp(-rate * elapsedS);
            velocity = (velocity - rate * drift) * decay;
            return position = Math.Max(0, Math.Min(1, goal.Value + (offset + drift) * decay));
        }
    }
}
