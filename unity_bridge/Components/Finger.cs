using System;
using UnityEngine;

namespace Bmui
{
    /// <summary>Bones that curl together, from the open pose in which they start.</summary>
    [Serializable]
    public sealed class Finger
    {
        [Tooltip("From the knuckle to the tip.")]
        public Transform[] bones = new Transform[0];

        [Tooltip("In each bone's own space.")]
        public Vector3 axis = Vector3.right;

        [Tooltip("Each bone's angle when the finger is closed.")]
        public float closedDeg = 70;

        Smoother smoother = new Smoother();
        Quaternion[] rest = new Quaternion[0];

        internal void RememberPose()
        {
            rest = Array.ConvertAll(bones, it => it == null ? Quaternion.identity : it.localRotation);
        }

        internal void Curl(double? goal, float elapsedS, float smoothingS)
        {
            if (rest.Length != bones.Length) RememberPose();
            var angle = closedDeg * (float)smoother.Step(goal, elapsedS, smoothingS);
            var turn = Quaternion.AngleAxis(angle, axis);
            for (var i = 0; i < bones.Length; i++)
                if (bones[i] != null) bones[i].localRotation = rest[i] * turn;
        }
    }
}
