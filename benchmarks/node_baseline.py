"""The yardstick of node_cost.py: an ordinary rclpy node that runs no filter at all."""

import contextlib

import rclpy
from geometry_msgs.msg import TransformStamped
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu, MagneticField
from tf2_msgs.msg import TFMessage


class Baseline(Node):
    def __init__(self):
        super().__init__("baseline")
        sensor = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.field = None
        self.imu_out = self.create_publisher(Imu, "imu/data", 100)
        self.tf_out = self.create_publisher(TFMessage, "/tf", 100)
        self.create_subscription(MagneticField, "imu/mag", self.on_mag, sensor)
        self.create_subscription(Imu, "imu/data_raw", self.on_imu, sensor)

    def on_mag(self, message):
        self.field = message.magnetic_field

    def on_imu(self, message):
        self.imu_out.publish(message)
        transform = TransformStamped()
        transform.header.stamp = message.header.stamp
        transform.header.frame_id = "odom"
        transform.child_frame_id = message.header.frame_id
        transform.transform.rotation = message.orientation
        self.tf_out.publish(TFMessage(transforms=[transform]))


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Baseline())
