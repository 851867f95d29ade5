using UnityEngine;

namespace Bmui
{
    /// <summary>Each finger follows the server's joint of its own name, or else grip.</summary>
    [AddComponentMenu("bmui/Hand")]
    public sealed class BmuiHand : BmuiRig
    {
        public Finger thumb = new Finger { closedDeg = 40 };
        public Finger index = new Finger();
        public Finger middle = new Finger();
        public Finger ring = new Finger();
        public Finger little = new Finger();

        protected override void Pose(Control command, float elapsedS)
        {
            var grip = command?.PositionOf("grip");
            thumb.Curl(command?.PositionOf("thumb") ?? grip, elapsedS, smoothingS);
            index.Curl(command?.PositionOf("index") ?? grip, elapsedS, smoothingS);
            middle.Curl(command?.PositionOf("middle") ?? grip, elapsedS, smoothingS);
            ring.Curl(command?.PositionOf("ring") ?? grip, elapsedS, smoothingS);
            little.Curl(command?.PositionOf("little") ?? grip, elapsedS, smoothingS);
        }

        void Start()
        {
            foreach (var finger in new[] { thumb, index, middle, ring, little })
                finger.RememberPose();
        }
    }
}
